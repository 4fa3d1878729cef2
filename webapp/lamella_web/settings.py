"""The site's settings, for one computer unless environment variables say otherwise. Importing them writes nothing."""

import hashlib
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from lamella.files import home_folder
from lamella_ui import rendering
from lamella_web.home import secret_key

env = environ.Env()

LAMELLA_HOME = home_folder()
LAMELLA_URL = env.str("LAMELLA_URL", default="").rstrip("/")
LAMELLA_BROKER_URL = env.str("LAMELLA_BROKER_URL", default="")
# The defaults are judgements for a lab's server, which its administrator can change. Times are in seconds.
LAMELLA_DISK_QUOTA_MB = env.int("LAMELLA_DISK_QUOTA_MB", default=20_000)
LAMELLA_UPLOAD_LIMIT_MB = env.int("LAMELLA_UPLOAD_LIMIT_MB", default=1100)
LAMELLA_JOB_QUOTA = env.int("LAMELLA_JOB_QUOTA", default=4)
LAMELLA_TIME_LIMIT = env.float("LAMELLA_TIME_LIMIT", default=12 * 3600.0)
LAMELLA_QUICK_TIME_LIMIT = env.float("LAMELLA_QUICK_TIME_LIMIT", default=180.0)
LAMELLA_MEMORY_LIMIT_MB = env.int("LAMELLA_MEMORY_LIMIT_MB", default=4000)
LAMELLA_WARM_UP = env.bool("LAMELLA_WARM_UP", default=True)
LAMELLA_LEASE = env.float("LAMELLA_LEASE", default=30.0)
# A step that loses its worker this often is given up, since it may be what stops the worker.
LAMELLA_MAX_ATTEMPTS = 3

SECRET_KEY = env.str("LAMELLA_SECRET_KEY", default="") or secret_key(LAMELLA_HOME)
DEBUG = env.bool("LAMELLA_DEBUG", default=False)
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
ROOT_URLCONF = "lamella_web.urls"

if LAMELLA_URL:
    _address = urlsplit(LAMELLA_URL)
    if _address.scheme not in ("http", "https") or not _address.hostname or _address.path:
        raise ImproperlyConfigured("LAMELLA_URL must be like https://lamella.example.org, with no path.")
    ALLOWED_HOSTS.append(_address.hostname)
    CSRF_TRUSTED_ORIGINS = [LAMELLA_URL]
if LAMELLA_URL.startswith("https:"):
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True
    SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^health/$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_ace",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "lamella_web.accounts",
    "lamella_web.projects",
    "lamella_web.jobs",
    "lamella_web.server",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "lamella_web.middleware.content_security_policy",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "lamella_web.middleware.Refusals",
    "axes.middleware.AxesMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [rendering.TEMPLATES],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
            ]
        },
    }
]

DATABASES: dict[str, dict[str, Any]] = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": LAMELLA_HOME / "lamella.sqlite3",
        "OPTIONS": {
            # The site and the workers write at once. A deferred transaction would fail where this one waits.
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
        },
    }
}
if env.str("LAMELLA_DATABASE_URL", default=""):
    DATABASES["default"] = env.db_url("LAMELLA_DATABASE_URL")
    if "postgresql" not in DATABASES["default"].get("ENGINE", ""):
        raise ImproperlyConfigured("LAMELLA_DATABASE_URL must start with postgres://.")
DATABASES["default"] |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
# By name and address together: a lab shares one address, and a name alone would let anyone lock a colleague out.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
# A judgement: enough tries for a mistyped password, and too few for guessing one.
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_DISABLE_ACCESS_LOG = True
AXES_LOCKOUT_TEMPLATE = "lamella/locked_out.html"
AXES_VERBOSE = False
LOGIN_URL = "sign-in"
LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "new-run"
# Browsers share cookies between the ports of a host, so each site on this computer needs names of its own.
_site = hashlib.sha256(LAMELLA_URL.encode() or bytes(LAMELLA_HOME)).hexdigest()[:8]
SESSION_COOKIE_NAME = f"lamella_session_{_site}"
CSRF_COOKIE_NAME = f"lamella_csrf_{_site}"
# A judgement: the local account has no password, so each new session costs its user a new link.
SESSION_COOKIE_AGE = 90 * 24 * 3600
# A series has up to 5000 patterns, which come with a few other files.
DATA_UPLOAD_MAX_NUMBER_FILES = 5100
# The upload form has a field for each file that it keeps.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 6000

STATIC_URL = "/static/"
STATICFILES_DIRS = [rendering.STATIC, ("bokeh", rendering.BOKEH_SCRIPTS)]
WHITENOISE_USE_FINDERS = True

USE_I18N = False
TIME_ZONE = "UTC"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "lamella_web.api.authentication.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "lamella_web.api.negotiation.AnyAccept",
    "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "PAGE_SIZE": 50,
    "EXCEPTION_HANDLER": "lamella_web.api.errors.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Lamella",
    "DESCRIPTION": "Powder diffraction from imperfect crystals.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "POSTPROCESSING_HOOKS": ["lamella_web.api.errors.add_to_schema"],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}: {message}", "style": "{"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django": {"level": "ERROR"}, "waitress.queue": {"level": "ERROR"}},
}
