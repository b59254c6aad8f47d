import json


def assert_nothing_is_cut_off(figure):
    figure.draw_without_rendering()
    edges = [axes.get_tightbbox().x1 for axes in figure.axes if axes.get_visible()]
    assert max(edges) <= figure.bbox.x1


def shown(result):
    """Use a result in every way that a notebook would. Gives its frame."""
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    figure = result.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert_nothing_is_cut_off(figure)
    assert "Not a medical device" in result._repr_html_()
    assert len(repr(result)) < 1000 or type(result).__name__ in ("Measurement", "Precheck")
    return result.to_frame()
