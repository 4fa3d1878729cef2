from django.urls import path

from lamella_web.api import views

app_name = "api"

urlpatterns = [
    path("runs/", views.Runs.as_view(), name="runs"),
    path("runs/<uuid:pk>/", views.run_detail, name="run"),
    path("runs/<uuid:pk>/cancel/", views.cancel_run, name="cancel"),
    path("runs/<uuid:pk>/inputs/<str:name>", views.run_input, name="input"),
    path("runs/<uuid:pk>/outputs/<str:name>", views.run_output, name="output"),
    path("runs/<uuid:pk>/outputs.zip", views.run_archive, name="archive"),
    path("examples/", views.examples, name="examples"),
    path("examples/<str:name>/run/", views.run_example, name="run-example"),
]
