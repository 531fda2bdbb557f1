import pytest


@pytest.fixture(params=["forest", "python"])
def backend(request):
    return request.param
