import json


def shown(result):
    """Use a result in every way that a notebook would. Gives its frame."""
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert "Not a medical device" in result._repr_html_()
    assert len(repr(result)) < 1000 or type(result).__name__ in ("Measurement", "Precheck")
    return result.to_frame()
