"""The trace for people to read."""

from typing import Any

from devsmarkov.pypdevs.tracers._file import FileTracer


class TracerVerbose(FileTracer):
    """A banner for each instant, and under it a block for each transition."""

    prevtime: tuple[float, int] = (-1, -1)

    def trace(self, time: tuple[float, int], text: str) -> None:
        if time > self.prevtime:
            self.prevtime = time
            self.write(f"\n__  Current Time: {time[0]:10.6f} {'_' * 42} \n\n")
        self.write(f"{text}\n")

    def traceInit(self, aDEVS: Any, t: tuple[float, int]) -> None:
        self._block(aDEVS, t, "INITIAL CONDITIONS", f"\t\tInitial State: {aDEVS.state!s}\n")

    def traceInternal(self, aDEVS: Any) -> None:
        self._block(aDEVS, aDEVS.time_last, "INTERNAL TRANSITION", _state(aDEVS) + _outputs(aDEVS))

    def traceExternal(self, aDEVS: Any) -> None:
        self._block(aDEVS, aDEVS.time_last, "EXTERNAL TRANSITION", _inputs(aDEVS, "") + _state(aDEVS))

    def traceConfluent(self, aDEVS: Any) -> None:
        body = _inputs(aDEVS, " ") + _state(aDEVS) + _outputs(aDEVS)
        self._block(aDEVS, aDEVS.time_last, "CONFLUENT TRANSITION", body)

    def traceUser(self, time: tuple[float, int], aDEVS: Any, variable: str, value: Any) -> None:
        change = f"\t\tAltered attribute <{variable}> to value <{value!s}>\n"
        self.trace(time, f"\n\tUSER CHANGE in model <{aDEVS.getModelFullName()}>\n{change}")

    def _block(self, model: Any, time: tuple[float, int], kind: str, body: str) -> None:
        ending = f"\t\tNext scheduled internal transition at time {model.time_next[0]:.6f}\n"
        self._later(model, time, f"\n\t{kind} in model <{model.getModelFullName()}>\n{body}{ending}")


def _state(model: Any) -> str:
    return f"\t\tNew State: {model.state!s}\n"


def _inputs(model: Any, padding: str) -> str:
    return _bags("Input", model.IPorts, model.my_input, padding)


def _outputs(model: Any) -> str:
    return _bags("Output", model.OPorts, model.my_output, "")


def _bags(side: str, ports: list[Any], bags: dict[Any, Any], padding: str) -> str:
    lines = [f"\t\t{side} Port Configuration:\n"]
    for port in ports:
        lines.append(f"\t\t\tport <{port.name}>:{padding}\n")
        lines += [f"\t\t\t\t{message!s}\n" for message in bags.get(port, ())]
    return "".join(lines)
