"""junit.xml: one case for each check."""

from xml.etree import ElementTree

from hil.output.tables import Summary, shown
from hil.output.text import printable


def junit_xml(summary: Summary, seconds: float = 0.0) -> str:
    """`seconds` is how long the replay took. The cases share it evenly, as some readers add theirs up."""
    checks, name = summary["checks"], printable(summary["scenario"])
    findings = [printable(finding["text"]) for finding in summary.get("findings", ())]
    results = [check["passed"] for check in checks]
    counts = {"tests": len(checks), "failures": results.count(False), "errors": 0, "skipped": results.count(None)}
    totals = {key: str(count) for key, count in counts.items()} | {"time": f"{seconds:.3f}"}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name)
    for check in checks:
        time = f"{seconds / len(checks):.3f}"
        case = ElementTree.SubElement(suite, "testcase", name=printable(check["name"]), classname=name, time=time)
        measured, limit = (shown(check[key], check["unit"]) for key in ("measured", "limit"))
        message = printable(f"measured {measured}, limit {limit}. {check['detail']}".strip())
        if check["passed"] is None:
            ElementTree.SubElement(case, "skipped", message=message)
        elif check["passed"]:
            ElementTree.SubElement(case, "system-out").text = "\n".join([message, *findings])
        else:
            failure = ElementTree.SubElement(case, "failure", message=message, type="budget")
            failure.text = "\n".join([message, *findings])
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
