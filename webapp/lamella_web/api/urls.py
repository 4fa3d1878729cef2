from django.urls import path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView

from lamella_web.api import accounts, projects, runs, steps, watching, workbench

app_name = "api"

urlpatterns = [
    path("runs/", runs.runs, name="runs"),
    path("runs/<uuid:pk>/", runs.run, name="run"),
    path("runs/<uuid:pk>/cancel/", runs.cancel, name="cancel"),
    path("runs/<uuid:pk>/repeat/", runs.repeat, name="repeat"),
    path("runs/<uuid:pk>/continue/", runs.resume, name="continue"),
    path("runs/<uuid:pk>/try/", runs.try_finding, name="try"),
    path("runs/<uuid:pk>/live/", watching.live, name="live"),
    path("runs/<uuid:pk>/steps/", steps.steps, name="steps"),
    path("runs/<uuid:pk>/progress/", steps.progress, name="progress"),
    path("runs/<uuid:pk>/fit/", steps.fit, name="fit"),
    path("runs/<uuid:pk>/draft/", steps.refined_draft, name="refined-draft"),
    path("runs/<uuid:pk>/compare/<uuid:other>/", watching.comparison, name="compare"),
    path("runs/<uuid:pk>/log/", runs.log, name="log"),
    path("runs/<uuid:pk>/inputs/<str:name>", runs.run_input, name="input"),
    path("runs/<uuid:pk>/outputs/<str:name>", runs.run_output, name="output"),
    path("runs/<uuid:pk>/outputs.zip", runs.run_archive, name="archive"),
    path("libraries/", runs.libraries, name="libraries"),
    path("examples/", runs.examples, name="examples"),
    path("examples/<str:name>/run/", runs.run_example, name="run-example"),
    path("projects/", projects.projects, name="projects"),
    path("projects/<uuid:pk>/", projects.project, name="project"),
    path("projects/<uuid:pk>/members/", projects.members, name="members"),
    path("projects/<uuid:pk>/members/<int:user_id>/", projects.member, name="member"),
    path("projects/<uuid:pk>/export.zip", projects.export, name="export"),
    path("projects/<uuid:pk>/uploads/", workbench.uploads, name="uploads"),
    path("projects/<uuid:pk>/draft/", workbench.draft, name="draft"),
    path("projects/<uuid:pk>/layers/", workbench.layers, name="layers"),
    path("projects/<uuid:pk>/preview/", workbench.trial, name="preview"),
    path("projects/<uuid:pk>/runs/", workbench.run_draft, name="run-draft"),
    path("imports/", projects.import_project, name="import"),
    path("account/", accounts.account, name="account"),
    path("account/password/", accounts.password, name="password"),
    path("account/links/", accounts.links, name="links"),
    path("account/tokens/", accounts.tokens, name="tokens"),
    path("account/tokens/<int:token_id>/", accounts.token, name="token"),
    path("users/", accounts.users, name="users"),
    path("users/<int:user_id>/", accounts.user, name="user"),
    path("users/<int:user_id>/invitations/", accounts.invitations, name="invitations"),
    path("schema/", SpectacularJSONAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema", title="Lamella API"), name="docs"),
]
