"""A whole site in one file. It serves on a free loopback port, and prints its address."""
import os
import secrets
from urllib.parse import urlsplit

from django.conf import settings
from django.core.wsgi import get_wsgi_application

settings.configure(
    ALLOWED_HOSTS=[urlsplit(os.environ["SITE_URL"]).hostname],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "site.sqlite3"}},
    EMAIL_BACKEND="django.core.mail.backends.dummy.EmailBackend",
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.messages", "django.contrib.sessions"],
    LOGIN_REDIRECT_URL="/",
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    ROOT_URLCONF=__name__,
    SECRET_KEY=secrets.token_hex(),
    SECURE_PROXY_SSL_HEADER=("HTTP_X_FORWARDED_PROTO", "https"),
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "DIRS": ["."],
            "OPTIONS": {"context_processors": ["django.contrib.messages.context_processors.messages"]},
        }
    ],
)
application = get_wsgi_application()

# These read the settings as they load.
from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.core.management import call_command
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.views.static import serve


def page(request, text, form=None):
    return render(request, "page.djhtml", {"text": text, "form": form})


def article(request, slug):
    return page(request, f"The {slug} article")


def greeting(request, slug=None):
    # Touching the user makes Django send Vary: Cookie.
    return page(request, f"Hello, {request.user.username or 'nobody'}")


def basket(request):
    # Reading a cookie directly does not.
    if request.method == "GET":
        return page(request, f"Basket of {request.get_signed_cookie('basket', 'nobody')}")
    response = page(request, "Basket opened")
    response.set_signed_cookie("basket", request.POST["owner"])
    return response


def contact(request):
    return page(request, "Thank you") if request.method == "POST" else page(request, "Write to us", forms.Form())


def subscribe(request):
    messages.info(request, f"A letter goes to {request.GET['name']}")
    return redirect("/articles/letters/")


def desk(request, slug):
    headers = request.headers
    if "HX-Request" in headers:
        return HttpResponse("<li>One row</li>")
    who = headers.get("X-API-Key") or headers.get("Cf-Access-Authenticated-User-Email") or "nobody"
    return page(request, f"Desk of {who} at {headers.get('X-Forwarded-Prefix', '')}/desks/")


def handler404(request, exception):
    return HttpResponse(f"Not found, {request.user.username or 'nobody'}", status=404)


urlpatterns = [
    path("", greeting),
    path("accounts/login/", LoginView.as_view(template_name="page.djhtml")),
    path("articles/<slug>/", article),
    path("basket/", basket),
    path("contact/", contact),
    path("desks/<slug>/", desk),
    path("greetings/<slug>/", greeting),
    path("static/<path:path>", serve, {"document_root": "static"}),
    path("subscribe/", subscribe),
]

call_command("migrate", verbosity=0)
User.objects.create_user("member-1", password=os.environ["SITE_PASSWORD"])
server = ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler)
server.set_app(application)
print(f"Serving http://127.0.0.1:{server.server_port}/", flush=True)
server.serve_forever()
