"""Signing in, and the account page."""

from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST, require_safe

from lamella_web.accounts.models import SignInLink, Token
from lamella_web.accounts.requests import user_of


@login_not_required
@require_safe
def sign_in_help(request: HttpRequest) -> HttpResponse:
    return redirect("new-run") if request.user.is_authenticated else render(request, "lamella/sign_in.html")


@login_not_required
@never_cache
@require_GET
def sign_in(request: HttpRequest, secret: str) -> HttpResponse:
    if user := SignInLink.redeem(secret):
        login(request, user)
    if request.user.is_authenticated:
        return redirect("new-run")
    return render(request, "lamella/sign_in.html", {"spent": True}, status=403)


def _account_page(request: HttpRequest, **shown_once: str) -> HttpResponse:
    context = {"tokens": user_of(request).tokens.order_by("-created"), "site": request.build_absolute_uri("/")}
    return render(request, "lamella/account.html", {**context, **shown_once})


@require_safe
def account(request: HttpRequest) -> HttpResponse:
    return _account_page(request)


@never_cache
@require_POST
def create_link(request: HttpRequest) -> HttpResponse:
    return _account_page(request, new_link=request.build_absolute_uri(SignInLink.issue(user_of(request))))


@never_cache
@require_POST
def create_token(request: HttpRequest) -> HttpResponse:
    return _account_page(request, new_token=Token.issue(user_of(request), request.POST.get("name", "")))


@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    get_object_or_404(user_of(request).tokens, pk=pk).delete()
    return redirect("account")
