"""A record as a few readable lines."""

from typing import Any

from cutfeec.problems.equations import equations


def summarise(record: dict[str, Any]) -> str:
    case = record["case"]
    equation = equations()[case["problem"]]
    title = "Spectrum" if "eigenvalues" in record else equation.title
    if equation.fixed_form_degree is None or "eigenvalues" in record:
        title += f", k = {case['form_degree']}"
    betti = f"Betti numbers {record['physical_betti']}"
    if record["betti"] != record["physical_betti"]:
        betti += f", but {record['betti']} on the active mesh"
    lines = [
        f"{title}, in {case['dimension']}D, {case['family']} order {case['order']}",
        f"  cells      {record['active_cells']:,} active, {record['cut_cells']:,} cut "
        f"(smallest fraction {record['min_cut_fraction']:.1e}), "
        f"{record['stabilised_facets']:,} stabilised facets "
        f"({case['stabilisation']['facets']})",
        f"  domain     volume {record['volume']:.6g}, {betti}",
        f"  system     {record['unknowns']:,} unknowns, {record['harmonic_forms']} harmonic "
        f"form(s), residual {record['residual']:.1e}, {record['seconds']['total']:.1f} s",
    ]
    if record["condition"] is not None:
        note = "" if record["condition_resolved"] else " (unresolved)"
        lines.append(f"  condition  {record['condition']:.3g}{note}")
    table = _eigenvalues(record) if "eigenvalues" in record else _norms(record)
    return "\n".join([*lines, "", *table])


def _norms(record: dict[str, Any]) -> list[str]:
    errors = record.get("errors", {})
    lines = [f"  {'':10} {'L2 norm':>12}" + (f" {'L2 error':>12}" if errors else "")]
    for name, norm in record["norms"].items():
        lines.append(
            f"  {name:10} {norm:12.6g}" + (f" {errors[name]:12.6g}" if name in errors else "")
        )
    return lines


def _eigenvalues(record: dict[str, Any]) -> list[str]:
    columns = (record[key] for key in ("eigenvalues", "kinds", "penalty_share", "spurious"))
    return [f"  {'':4} {'eigenvalue':>12}  {'kind':8} {'in penalty':>11}"] + [
        f"  {i:4} {value:12.7g}  {kind:8} {share:11.1%}" + ("  spurious" if spurious else "")
        for i, (value, kind, share, spurious) in enumerate(zip(*columns, strict=True))
    ]
