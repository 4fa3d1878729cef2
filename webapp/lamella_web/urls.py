from django.contrib.auth.views import LogoutView
from django.urls import include, path

from lamella_web.accounts import views as accounts
from lamella_web.jobs import views as jobs

urlpatterns = [
    path("", jobs.new_run, name="new-run"),
    path("examples/<str:name>/run/", jobs.run_example, name="run-example"),
    path("runs/", jobs.run_list, name="runs"),
    path("runs/<uuid:pk>/", jobs.run_page, name="run"),
    path("runs/<uuid:pk>/edit/", jobs.edit_run, name="edit-run"),
    path("runs/<uuid:pk>/cancel/", jobs.cancel_run, name="cancel-run"),
    path("sign-in/", accounts.sign_in_help, name="sign-in"),
    path("sign-in/<str:secret>/", accounts.sign_in, name="sign-in-link"),
    path("sign-out/", LogoutView.as_view(), name="sign-out"),
    path("account/", accounts.account, name="account"),
    path("account/links/", accounts.create_link, name="create-link"),
    path("account/tokens/", accounts.create_token, name="create-token"),
    path("account/tokens/<int:pk>/revoke/", accounts.revoke_token, name="revoke-token"),
    path("api/v1/", include("lamella_web.api.urls")),
]
