"""What a reader says, and the mends that it offers."""

import json
import re
import warnings

import pytest

from catlib import InputError, InputWarning


def heard(read, *arguments, **options):
    """The result, and the notes that a report would put beside its findings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = read(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught if each.category is InputWarning)


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as error:
        read(*arguments, **options)
    return str(error.value)


def advice(message, parameter):
    """The value that a message tells the user to give."""
    return {parameter: json.loads(re.search(rf"{parameter}, as (\{{.*?\}})", message)[1])}
