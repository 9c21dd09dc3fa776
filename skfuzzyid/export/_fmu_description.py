"""An FMU's modelDescription.xml."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .._dynamic.engine import Engine
from .._utils.typing import FloatArray
from .._utils.version import __version__

# What XML or FMI forbids in a name.
_FORBIDDEN = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _variable_names(names: list[str]) -> list[str]:
    """Distinct names, none of them the one that simulators give their clock."""
    taken, found = {"", "time"}, []
    for name in names:
        label = _FORBIDDEN.sub(" ", name)
        while label in taken or (label != name and label in names):
            label += "_"
        taken.add(label)
        found.append(label)
    return found


def describe(
    engine: Engine, name: str, guid: str, x: FloatArray, feedthrough: bool
) -> bytes:
    """The variables are the inputs, which start at `x`, and then the outputs."""
    signals, period = engine.model._signals, float(engine.period)
    text = f"A dynamic model with a sample time of {period:g}."
    if feedthrough:
        text += " A sample's outputs appear one communication step after its inputs."
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=text,
        generationTool=f"skfuzzyid {__version__}",
        variableNamingConvention="flat",
    )
    interface = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=name,
        canHandleVariableCommunicationStepSize="true",
        canGetAndSetFMUstate="true",
    )
    SubElement(SubElement(interface, "SourceFiles"), "File", name=f"{name}.c")
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    times = {
        "startTime": "0",
        "stopTime": repr(1000 * period),
        "stepSize": repr(period),
    }
    SubElement(root, "DefaultExperiment", times)
    variables = SubElement(root, "ModelVariables")
    structure = SubElement(root, "ModelStructure")
    outputs = SubElement(structure, "Outputs")
    initial = SubElement(structure, "InitialUnknowns")
    for place, label in enumerate(_variable_names(signals.inputs + signals.outputs)):
        variable = SubElement(
            variables, "ScalarVariable", name=label, valueReference=str(place)
        )
        value = SubElement(variable, "Real")
        variable.set("causality", "input" if place < len(x) else "output")
        if place < len(x):
            value.set("start", repr(float(x[place])))
        else:
            SubElement(outputs, "Unknown", index=str(place + 1), dependencies="")
            SubElement(initial, "Unknown", index=str(place + 1))
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)
