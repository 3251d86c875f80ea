import pytest
from pydantic import ValidationError

from forecastsys.grid.settings import Settings


@pytest.mark.parametrize(
    ("keys", "calibration"),
    [
        ({"method": "conformal-aa", "experts": ["gmm"]}, "none"),
        ({"method": "conformal-aa", "experts": ["gmm"], "calibration": "cp"}, "cp"),
        ({"method": "conformal-aa", "experts": ["gmm", "cubic"]}, "cp+"),
        ({"method": "entropy", "experts": ["entropy", "regression"]}, "cp+"),
        ({"method": "entropy", "aggregator": "confhedge"}, "cp+"),
        ({"method": "confhedge", "areas": {"seasons": "months", "temperatures": [[25, 60]]}}, "cp+"),
        ({"aggregator": "aa", "fixed_share": 0}, "adaptive"),
    ],
)
def test_an_unset_calibration_suits_the_other_keys(keys, calibration):
    settings = Settings.model_validate(keys)
    assert settings.calibration == calibration
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"method": "conformal-aa", "calibration": "none"}, '"cubic" experts give only points'),
        ({"experts": ["gmm"], "calibration": "none"}, '"ml-poly" gives only a point'),
        ({"experts": ["cubic", "cubic"]}, "twice"),
        ({"method": "confhedge", "fixed_share": 0.1}, "takes no fixed_share"),
        ({"method": "entropy", "areas": {"seasons": "months"}}, "areas are for"),
        ({"method": "entropy", "competence": "off"}, "competent everywhere"),
        ({"method": "confhedge", "areas": {"seasons": "weeks"}}, 'write "months"'),
        ({"method": "confhedge", "areas": {"seasons": [[1, 13]]}}, "less than or equal to 12"),
        ({"method": "confhedge", "areas": {"day_parts": [[6, 6]]}}, "ends when it starts"),
        ({"method": "confhedge", "areas": {"day_parts": [[0, 6], [0, 6]]}}, "listed twice"),
        ({"method": "confhedge", "areas": {"temperatures": [[30, 20]]}}, "lower end first"),
        ({"method": "confhedge", "areas": {"seasons": "months", "day_parts": [[h, h + 1] for h in range(24)]}}, "576"),
        ({"experts": [["gmm"]], "aggregator": ["aa"]}, "Input should be"),
    ],
)
def test_invalid_keys_are_refused_with_the_reason(keys, reason):
    with pytest.raises(ValidationError, match=reason):
        Settings.model_validate(keys)
