"""How the JSON of a fit of each format version becomes that of the next."""

from collections.abc import Callable

from elm.storage.tree import Json


def _from_1(node: Json) -> Json:
    """A variance function becomes a second predictor, and the parts of a sum become terms."""
    if isinstance(node, list):
        return [_from_1(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: child if key == "values" else _from_1(child) for key, child in node.items()}
    fields = node.get("fields", {})
    if node.get("type") == "regression-fit" and (noise := fields.pop("_log_variance", None)):
        link = fields["family"]["fields"]["link"]
        fields["family"] = {"type": "heteroscedastic", "fields": {"link": link}}
        fields["_further"] = [noise]
    if node.get("type") == "additive-basis":
        pairs = zip(fields.pop("names"), fields["parts"], strict=True)
        fields["parts"] = [{"type": "term", "fields": {"name": n, "basis": b}} for n, b in pairs]
    return node


def _from_2(node: Json) -> Json:
    """A regression keeps the formulas by which it gave its likelihood and its prediction bands."""
    if isinstance(node, dict) and node.get("type") == "regression-fit":
        node["fields"]["_keeps_format_2"] = True
    return node


MIGRATIONS: dict[int, Callable[[Json], Json]] = {1: _from_1, 2: _from_2}
