"""Finding, naming, sharing and deleting projects, for the pages and the API alike."""

import shutil
from uuid import UUID

from django.db import transaction
from django.shortcuts import get_object_or_404

from lamella import InputError
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict, one_line
from lamella_web.projects.models import NAME_LENGTH, Member, Project, Role


def project_for(user: User, pk: UUID | None, role: Role = Role.VIEWER) -> Project:
    """To a stranger the project does not exist. With no `pk` it is the user's own."""
    if pk is None:
        return Project.default_for(user)
    project = get_object_or_404(Project.open_to(user), pk=pk)
    project.require(user, role)
    return project


def project_name(text: str) -> str:
    name = one_line(text, NAME_LENGTH)
    if not name:
        raise InputError("A project needs a name.")
    return name


def rename(project: Project, name: str) -> None:
    project.name = project_name(name)
    project.save(update_fields=["name"])


def share(project: Project, username: str, role: str) -> Member:
    username = one_line(username, NAME_LENGTH)
    user = User.objects.filter(username=username, is_active=True).first()
    if user is None:
        raise InputError(f"There is no account named {username}.")
    if role not in Role.values:
        raise InputError(f"The role must be one of {', '.join(Role.values)}.")
    if role != Role.OWNER:
        _keep_creator(project, user)
    member, _ = project.members.update_or_create(user=user, defaults={"role": role})
    return member


def unshare(project: Project, by: User, user_id: int) -> None:
    """Anyone may leave, and an owner may remove others."""
    if user_id != by.pk:
        project.require(by, Role.OWNER)
    member = get_object_or_404(project.members, user_id=user_id)
    _keep_creator(project, member.user)
    member.delete()


def _keep_creator(project: Project, user: User) -> None:
    if user == project.creator:
        raise Conflict(f"{user.username} made this project and stays its owner.")


def delete(project: Project) -> None:
    folder = project.folder
    with transaction.atomic():
        if project.runs.filter(finished=None).exists():
            raise Conflict("The project has unfinished runs. Cancel them first.")
        project.delete()
    shutil.rmtree(folder, ignore_errors=True)
