"""Signing in, the account page, and the administrator's list of people."""

from django import forms
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from lamella import InputError
from lamella_web.accounts import people
from lamella_web.accounts.models import LOCAL, SignInLink, Token, User
from lamella_web.accounts.requests import administrator_of, user_of
from lamella_web.projects.models import disk_used

password_sign_in = LoginView.as_view(template_name="lamella/sign_in.html", redirect_authenticated_user=True)


def _needs_confirming(request: HttpRequest, link: SignInLink) -> bool:
    """Mail programs open the links that they carry, and nobody should land in another's account unawares."""
    switches_account = request.user.is_authenticated and link.user != request.user
    return link.invitation or switches_account or link.user.username != LOCAL


@login_not_required
@never_cache
@require_http_methods(["GET", "POST"])
def sign_in(request: HttpRequest, secret: str) -> HttpResponse:
    link = SignInLink.valid(secret).first()
    if link and request.method == "GET" and _needs_confirming(request, link):
        return render(request, "lamella/invited.html", {"link": link})
    if user := SignInLink.redeem(secret):
        login(request, user, "django.contrib.auth.backends.ModelBackend")
        needs_password = request.method == "POST" and not user.has_usable_password()
        return redirect("account" if needs_password else "new-run")
    if request.user.is_authenticated:
        return redirect("new-run")
    return render(request, "lamella/sign_in.html", {"spent": True}, status=403)


def _account_page(request: HttpRequest, **shown_once: object) -> HttpResponse:
    user = user_of(request)
    context = {
        "tokens": user.tokens.order_by("-created"),
        "site": request.build_absolute_uri("/"),
        "used": disk_used(user),
    }
    status = 400 if "problems" in shown_once else 200
    return render(request, "lamella/account.html", context | shown_once, status=status)


@require_safe
def account(request: HttpRequest) -> HttpResponse:
    return _account_page(request)


@require_POST
def change_password(request: HttpRequest) -> HttpResponse:
    try:
        if request.POST.get("new") != request.POST.get("again"):
            raise InputError("The two new passwords differ.")
        people.change_password(request, user_of(request), request.POST.get("old", ""), request.POST.get("new", ""))
    except InputError as error:
        return _account_page(request, problems=error.problems)
    update_session_auth_hash(request, user_of(request))
    return _account_page(request, password_saved=True)


@never_cache
@require_POST
def create_link(request: HttpRequest) -> HttpResponse:
    return _account_page(request, new_link=request.build_absolute_uri(SignInLink.issue(user_of(request))))


@never_cache
@require_POST
def create_token(request: HttpRequest) -> HttpResponse:
    return _account_page(request, new_token=Token.issue(user_of(request), request.POST.get("name", "")))


@require_POST
def revoke_token(request: HttpRequest, token_id: int) -> HttpResponse:
    people.revoke(user_of(request), token_id)
    return redirect("account")


class _RightsForm(forms.Form):
    is_staff = forms.BooleanField(required=False)
    is_active = forms.BooleanField(required=False)
    disk_quota_mb = forms.IntegerField(required=False, min_value=0, max_value=people.MOST_QUOTA)
    job_quota = forms.IntegerField(required=False, min_value=1, max_value=people.MOST_QUOTA)


def _people_page(request: HttpRequest, invited: User | None = None, **context: object) -> HttpResponse:
    if invited:
        context |= {"invited": invited, "link": request.build_absolute_uri(people.reset(invited))}
    context["people"] = [(user, disk_used(user)) for user in User.objects.order_by("username")]
    context["defaults"] = User()
    status = 400 if "problems" in context else 200
    return render(request, "lamella/people.html", context, status=status)


@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def people_page(request: HttpRequest) -> HttpResponse:
    administrator_of(request)
    if request.method != "POST":
        return _people_page(request)
    try:
        user = people.create(request.POST.get("username", ""), password=request.POST.get("password") or None)
    except InputError as error:
        return _people_page(request, problems=error.problems)
    return redirect("people") if user.has_usable_password() else _people_page(request, user)


@never_cache
@require_POST
def change_person(request: HttpRequest, user_id: int) -> HttpResponse:
    administrator = administrator_of(request)
    user = get_object_or_404(User, pk=user_id)
    if "invite" in request.POST:
        return _people_page(request, user)
    form = _RightsForm(request.POST)
    if not form.is_valid():
        raise InputError("A quota must be a whole number, and at least 1 for runs. Leave it empty for the default.")
    people.update(user, administrator, **form.cleaned_data)
    return redirect("people")
