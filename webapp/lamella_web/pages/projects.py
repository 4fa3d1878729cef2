"""The pages of projects."""

from uuid import UUID

from django.db.models import Count, F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from lamella import InputError
from lamella_web.accounts.requests import user_of
from lamella_web.pages.run_table import table_of_runs
from lamella_web.projects import archives, saved_drafts, sharing
from lamella_web.projects.models import Project, Role


@require_http_methods(["GET", "HEAD", "POST"])
def project_list(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    if request.method == "POST":
        name = sharing.project_name(request.POST.get("name", ""))
        return redirect(Project.start(user, name))
    projects = Project.open_to(user).annotate(role=F("members__role"), count=Count("runs")).select_related("creator")
    return render(request, "lamella/projects.html", {"projects": projects.order_by("name", "created")})


@require_POST
def import_project(request: HttpRequest) -> HttpResponse:
    archive = request.FILES.get("archive")
    if archive is None:
        raise InputError("Choose the archive of an exported project.")
    return redirect(archives.import_project(archive, user_of(request)))


@require_safe
def project_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    project = sharing.project_for(user_of(request), pk)
    table = table_of_runs(request, project.runs.all())
    drafts = list(saved_drafts.listed(project))
    context = {
        "project": project,
        "role": project.role_of(user_of(request)),
        "roles": Role.values,
        "members": project.members.select_related("user"),
        "may_edit": project.allows(user_of(request), Role.EDITOR),
        "table": table,
        "page": table.page,
        "drafts": drafts[: saved_drafts.RECENT_DRAFTS],
        "older_drafts": drafts[saved_drafts.RECENT_DRAFTS :],
    }
    return render(request, "lamella/project.html", context)


@require_POST
def rename(request: HttpRequest, pk: UUID) -> HttpResponse:
    sharing.rename(sharing.project_for(user_of(request), pk, Role.OWNER), request.POST.get("name", ""))
    return redirect("project", pk)


@require_POST
def share(request: HttpRequest, pk: UUID) -> HttpResponse:
    project = sharing.project_for(user_of(request), pk, Role.OWNER)
    sharing.share(project, request.POST.get("username", ""), request.POST.get("role", ""))
    return redirect(project)


@require_POST
def unshare(request: HttpRequest, pk: UUID, user_id: int) -> HttpResponse:
    sharing.unshare(sharing.project_for(user_of(request), pk), user_of(request), user_id)
    return redirect("projects") if user_id == request.user.pk else redirect("project", pk)


@require_POST
def delete_draft(request: HttpRequest, pk: UUID, draft_id: UUID) -> HttpResponse:
    """The form sends the revision that it showed, so that later work in another tab is not deleted unseen."""
    project = sharing.project_for(user_of(request), pk, Role.EDITOR)
    draft = get_object_or_404(project.drafts, pk=draft_id)
    try:
        revision = int(request.POST.get("revision", ""))
    except ValueError:
        raise InputError("Say which revision of the draft is to be deleted.") from None
    saved_drafts.delete(draft, revision)
    return redirect(project)


@require_POST
def delete(request: HttpRequest, pk: UUID) -> HttpResponse:
    sharing.delete(sharing.project_for(user_of(request), pk, Role.OWNER))
    return redirect("projects")
