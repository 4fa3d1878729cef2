"""Settings of a site on one computer. Importing them writes nothing."""

import hashlib

import environ

from lamella_ui import rendering
from lamella_web.home import home_folder, secret_key

env = environ.Env()

LAMELLA_HOME = home_folder()
# A run that is started this often without finishing is given up, since it may be what stops the worker.
LAMELLA_MAX_ATTEMPTS = 3

SECRET_KEY = secret_key(LAMELLA_HOME)
DEBUG = env.bool("LAMELLA_DEBUG", default=False)
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
ROOT_URLCONF = "lamella_web.urls"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "rest_framework",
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
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [rendering.TEMPLATES],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
            ]
        },
    }
]

DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": LAMELLA_HOME / "lamella.sqlite3",
        "OPTIONS": {
            # The site and the workers write at once. A deferred transaction would fail where this one waits.
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL",
        },
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "accounts.User"
LOGIN_URL = "sign-in"
LOGOUT_REDIRECT_URL = "sign-in"
# Browsers share cookies between the ports of a host, so each site on this computer needs names of its own.
_site = hashlib.sha256(bytes(LAMELLA_HOME)).hexdigest()[:8]
SESSION_COOKIE_NAME = f"lamella_session_{_site}"
CSRF_COOKIE_NAME = f"lamella_csrf_{_site}"
SESSION_COOKIE_AGE = 90 * 24 * 3600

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
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "lamella_web.api.negotiation.AnyAccept",
    "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
    "PAGE_SIZE": 50,
    "EXCEPTION_HANDLER": "lamella_web.api.errors.handle",
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}: {message}", "style": "{"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django": {"level": "ERROR"}, "waitress.queue": {"level": "ERROR"}},
}
