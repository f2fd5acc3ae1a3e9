"""The trace in XML, for PythonPDEVS's plotting tools."""

import html
import os
import re
from typing import Any

from devsmarkov.pypdevs.tracers._file import FileTracer

_END = "</trace>"
_TYPES = {int: "Integer", float: "Float", str: "String", bool: "Boolean"}


class TracerXML(FileTracer):
    """An `event` for each transition. A state's own `toXML()` is used if it has one."""

    def startTracer(self, recover: bool) -> None:
        super().startTracer(recover)
        self._ended = recover
        if not recover:
            self.write('<?xml version="1.0"?>\n<trace>\n')

    def stopTracer(self) -> None:
        self._reopen()
        self.write(_END)
        self._ended = True
        super().stopTracer()

    def _reopen(self) -> None:
        """Take the closing tag away again when another run follows."""
        if self._ended:
            self._ended = False
            with self._path.open("ab+") as file:
                last = file.seek(max(0, file.seek(0, os.SEEK_END) - len(_END)))
                if file.read() == _END.encode():
                    file.truncate(last)

    def trace(self, name: str, time: tuple[float, int], kind: str, ports: str, state: str) -> None:
        self._reopen()
        heading = f"<model>{name}</model>\n<time>{time[0]}</time>\n<kind>{kind}</kind>\n"
        self.write(f"<event>\n{heading}{ports}<state>\n{state}\n</state>\n</event>\n")

    def traceInit(self, aDEVS: Any, t: tuple[float, int]) -> None:
        self._event(aDEVS, t, "EX", "")

    def traceInternal(self, aDEVS: Any) -> None:
        used = [port for port in aDEVS.OPorts if aDEVS.my_output.get(port) is not None]
        self._event(aDEVS, aDEVS.time_last, "IN", _ports(used, aDEVS.my_output, "O"))

    def traceExternal(self, aDEVS: Any) -> None:
        self._event(aDEVS, aDEVS.time_last, "EX", _ports(aDEVS.IPorts, aDEVS.my_input, "I"))

    def traceConfluent(self, aDEVS: Any) -> None:
        self.traceExternal(aDEVS)
        self.traceInternal(aDEVS)

    def _event(self, model: Any, time: tuple[float, int], kind: str, ports: str) -> None:
        text = _legal(model.state).replace("]]>", "]]]]><![CDATA[>")
        state = f"{_structure(model.state)}<![CDATA[{text}]]>"
        self._later(model, _text(model.getModelFullName()), time, kind, ports, state)


def _ports(ports: list[Any], bags: dict[Any, Any], category: str) -> str:
    lines = []
    for port in ports:
        lines.append(f'<port name="{html.escape(_legal(port.name))}" category="{category}">\n')
        lines += [f"<message>{_text(message)}</message>\n" for message in bags.get(port, ())]
        lines.append("</port>\n")
    return "".join(lines)


def _structure(state: Any) -> str:
    if isinstance(state, dict):
        entries = [(re.sub(r"\W", "", str(key), flags=re.ASCII), value) for key, value in state.items()]
        return _attribute("C", "state", "Map", "".join(_member(*entry) for entry in entries))
    if isinstance(state, list | tuple):
        items = "".join(_member(f"item-{k}", item) for k, item in enumerate(state))
        return _attribute("C", "state", "List", items)
    if hasattr(state, "toXML"):
        return str(state.toXML())
    return _attribute("P", "state", _TYPES.get(type(state), "String"), _text(state))


def _member(name: str, value: Any) -> str:
    if type(value) in _TYPES:
        return _attribute("P", name, _TYPES[type(value)], _text(value))
    return _attribute("C", name, "Unknown", _structure(value))


def _attribute(category: str, name: str, kind: str, value: str) -> str:
    parts = f"<name>{name}</name><type>{kind}</type><value>{value}</value>"
    return f'<attribute category="{category}">{parts}</attribute>'


def _text(value: object) -> str:
    return html.escape(_legal(value), quote=False)


def _legal(value: object) -> str:
    """Text without the control characters that XML forbids."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", lambda found: repr(found[0])[1:-1], str(value))
