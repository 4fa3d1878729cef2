"""One's own account and tokens, and for an administrator those of others."""

from typing import Any

from django.contrib.auth import update_session_auth_hash
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from lamella_web.accounts import people
from lamella_web.accounts.models import TOKEN_NAME_LENGTH, SignInLink, Token, User
from lamella_web.accounts.requests import administrator_of, user_of
from lamella_web.api.common import NOTHING, PAGE, Text, page_of, paged, respond, validated
from lamella_web.errors import Conflict
from lamella_web.projects.models import disk_used


class RightsSerializer(serializers.Serializer[Any]):
    administrator = serializers.BooleanField(source="is_staff", required=False)
    active = serializers.BooleanField(source="is_active", required=False)
    disk_quota_mb = serializers.IntegerField(required=False, allow_null=True, min_value=0, max_value=people.MOST_QUOTA)
    job_quota = serializers.IntegerField(required=False, allow_null=True, min_value=1, max_value=people.MOST_QUOTA)


class UserSerializer(RightsSerializer):
    id = serializers.IntegerField()
    username = serializers.CharField()
    disk_limit = serializers.IntegerField(help_text="In bytes.")
    job_limit = serializers.IntegerField()
    disk_used = serializers.SerializerMethodField()

    def get_disk_used(self, user: User) -> int:
        return disk_used(user)


class NewUserSerializer(serializers.Serializer[Any]):
    username = Text(max_length=150)
    administrator = serializers.BooleanField(required=False)
    password = Text(required=False, trim_whitespace=False, help_text="Without one, invite the user.")


class PasswordSerializer(serializers.Serializer[Any]):
    old = Text(required=False, allow_blank=True, trim_whitespace=False)
    new = Text(trim_whitespace=False)


class TokenSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField(read_only=True)
    name = Text(max_length=TOKEN_NAME_LENGTH)
    created = serializers.DateTimeField(read_only=True)


class NewTokenSerializer(TokenSerializer):
    secret = serializers.CharField(help_text="Shown only now.")


class LinkSerializer(serializers.Serializer[Any]):
    link = serializers.CharField()


@extend_schema(responses=UserSerializer)
@api_view(["GET"])
def account(request: Request) -> Response:
    return respond(request, UserSerializer, user_of(request))


@extend_schema(request=PasswordSerializer, responses=NOTHING)
@api_view(["POST"])
def password(request: Request) -> Response:
    form = validated(PasswordSerializer, request.data)
    if request.auth is not None and not user_of(request).has_usable_password():
        raise Conflict("A token cannot set an account's first password. Choose it on the account page.")
    people.change_password(request._request, user_of(request), form.get("old", ""), form["new"])
    if request.auth is None:
        update_session_auth_hash(request, user_of(request))
    return Response(status=204)


@extend_schema(request=None, responses={201: LinkSerializer})
@api_view(["POST"])
def links(request: Request) -> Response:
    """A link that signs you in once, within 24 hours."""
    return Response({"link": request.build_absolute_uri(SignInLink.issue(user_of(request)))}, 201)


@extend_schema(methods=["GET"], parameters=[PAGE], responses=page_of(TokenSerializer))
@extend_schema(methods=["POST"], request=TokenSerializer, responses={201: NewTokenSerializer})
@api_view(["GET", "POST"])
def tokens(request: Request) -> Response:
    if request.method != "POST":
        return paged(request, TokenSerializer, user_of(request).tokens.order_by("-created"))
    secret = Token.issue(user_of(request), validated(TokenSerializer, request.data)["name"])
    return Response({**TokenSerializer(Token.find(secret)).data, "secret": secret}, 201)


@extend_schema(responses=NOTHING)
@api_view(["DELETE"])
def token(request: Request, token_id: int) -> Response:
    people.revoke(user_of(request), token_id)
    return Response(status=204)


@extend_schema(methods=["GET"], parameters=[PAGE], responses=page_of(UserSerializer))
@extend_schema(methods=["POST"], request=NewUserSerializer, responses={201: UserSerializer})
@api_view(["GET", "POST"])
def users(request: Request) -> Response:
    """For administrators."""
    administrator_of(request)
    if request.method != "POST":
        return paged(request, UserSerializer, User.objects.order_by("username"))
    person = people.create(**validated(NewUserSerializer, request.data))
    return respond(request, UserSerializer, person, 201)


@extend_schema(request=RightsSerializer, responses=UserSerializer)
@api_view(["PATCH"])
def user(request: Request, user_id: int) -> Response:
    """For administrators. A quota of null is the site's default."""
    administrator = administrator_of(request)
    person = get_object_or_404(User, pk=user_id)
    people.update(person, administrator, **validated(RightsSerializer, request.data))
    return respond(request, UserSerializer, person)


@extend_schema(request=None, responses={201: LinkSerializer})
@api_view(["POST"])
def invitations(request: Request, user_id: int) -> Response:
    """For administrators. Removes the account's password, and gives a link that signs it in once within a week."""
    administrator_of(request)
    invitation = people.reset(get_object_or_404(User, pk=user_id))
    return Response({"link": request.build_absolute_uri(invitation)}, 201)
