import pytest
from django.urls import reverse

import lamella
from lamella_web.jobs.models import Run


@pytest.mark.parametrize("name", lamella.examples())
def test_the_api_queues_the_same_run_of_an_example_as_the_gallery(name, api, site):
    """The browser's tests then compute the gallery's run, and compare it with the command line's."""
    site.post(reverse("run-example", args=[name]))
    api.post(reverse("api:run-example", args=[name]), content_type="application/json")
    by_api, by_gallery = Run.objects.all()
    assert by_api.fingerprint == by_gallery.fingerprint
    assert by_api.contents() == lamella.examples()[name].files()
