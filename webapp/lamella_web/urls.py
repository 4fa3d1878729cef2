"""The addresses of the pages, which are public."""

from django.contrib.auth.views import LogoutView
from django.urls import include, path

from lamella_web.pages import accounts, compare, faults, manual, projects, run_labels, runs
from lamella_web.pages.identify import identify
from lamella_web.pages.search_again import search_again
from lamella_web.pages.workbench import workbench
from lamella_web.server import views as server

handler404 = server.not_found
handler500 = server.server_error

urlpatterns = [
    path("", runs.new_run, name="new-run"),
    path("examples/<str:name>/run/", runs.run_example, name="run-example"),
    path("faults/", faults.find_faults, name="faults"),
    path("identify/", identify, name="identify"),
    path("workbench/", workbench, name="workbench"),
    path("examples/", runs.gallery, name="gallery"),
    path("runs/", runs.run_list, name="runs"),
    path("runs/compare/", compare.compare_page, name="compare"),
    path("runs/<uuid:pk>/", runs.run_page, name="run"),
    path("runs/<uuid:pk>/edit/", runs.edit_run, name="edit-run"),
    path("runs/<uuid:pk>/cancel/", runs.cancel_run, name="cancel-run"),
    path("runs/<uuid:pk>/repeat/", runs.repeat_run, name="repeat-run"),
    path("runs/<uuid:pk>/continue/", runs.continue_run, name="continue-run"),
    path("runs/<uuid:pk>/try/", runs.try_finding, name="try-finding"),
    path("runs/<uuid:pk>/try-fault/", faults.try_fault, name="try-fault"),
    path("runs/<uuid:pk>/search-again/", search_again, name="search-again"),
    path("runs/<uuid:pk>/delete/", runs.delete_run, name="delete-run"),
    path("runs/<uuid:pk>/describe/", run_labels.describe_run, name="describe-run"),
    path("runs/<uuid:pk>/star/", run_labels.star_run, name="star-run"),
    path("projects/", projects.project_list, name="projects"),
    path("projects/import/", projects.import_project, name="import-project"),
    path("projects/<uuid:pk>/", projects.project_page, name="project"),
    path("projects/<uuid:pk>/rename/", projects.rename, name="rename-project"),
    path("projects/<uuid:pk>/delete/", projects.delete, name="delete-project"),
    path("projects/<uuid:pk>/members/", projects.share, name="share"),
    path("projects/<uuid:pk>/members/<int:user_id>/remove/", projects.unshare, name="unshare"),
    path("projects/<uuid:pk>/drafts/<uuid:draft_id>/delete/", projects.delete_draft, name="delete-draft"),
    path("sign-in/", accounts.password_sign_in, name="sign-in"),
    path("sign-in/<str:secret>/", accounts.sign_in, name="sign-in-link"),
    path("sign-out/", LogoutView.as_view(), name="sign-out"),
    path("account/", accounts.account, name="account"),
    path("account/password/", accounts.change_password, name="change-password"),
    path("account/links/", accounts.create_link, name="create-link"),
    path("account/tokens/", accounts.create_token, name="create-token"),
    path("account/tokens/<int:token_id>/revoke/", accounts.revoke_token, name="revoke-token"),
    path("people/", accounts.people_page, name="people"),
    path("people/<int:user_id>/", accounts.change_person, name="change-person"),
    path("manual/", manual.contents, name="manual"),
    path("manual/key/", manual.key, name="manual-key"),
    path("manual/<path:place>", manual.page, name="manual-page"),
    path("health/", server.health, name="health"),
    path("api/v1/", include("lamella_web.api.urls")),
]
