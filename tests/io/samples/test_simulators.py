"""The result files of OMNeT++ and ns-3."""

import pytest

from tests.io.samples.commands import followed, message, read

VEC = (
    'version 2\nrun General-0\nattr network Net\n\nvector 0 Net.host[0] "end to end" TV\n'
    'attr unit ms\nvector 1 Net.host[1] "end to end" ETV\n0\t0.5\t1.5\n1\t7\t0.6\t9\n0\t2\t2.5\n'
)
CSV = (
    "run,type,module,name,attrname,attrvalue,value,vectime,vecvalue\n"
    'General-0,config,,,x,"a,\n""b""",,,\nGeneral-0,scalar,Net,sent,,,7,,\n'
    'General-0,vector,Net.host[0],end to end,,,,"0.5 2","1.5 2.5"\n'
    "General-0,attr,Net.host[0],end to end,unit,ms,,,\n"
    'General-0,vector,Net.host[1],end to end,,,,"0.6","9"\n'
)


@pytest.mark.parametrize("content", [VEC, CSV, CSV.replace("run,type", "Run, Type")])
def test_vectors(saved, content):
    path = saved(content)
    trace = followed(path)
    assert (trace.values.tolist(), trace.name, trace.unit) == ([1.5, 2.5], "end to end", "ms")
    assert read(path, "--where 'module=Net.host[0]' --timestamps").values.tolist() == [1.5]
    assert sorted(read(path, "--where 'module!='").values) == [1.5, 2.5, 9]
    assert "it holds 'end to end'" in message(path, "--column delay")
    assert "cut short" in message(saved(content[:-5] if content is VEC else content[:-3]))


def test_a_long_vector_in_one_cell(saved):
    cell = '"' + " ".join(["0.123456789"] * 200_000) + '"'
    content = (
        f"run,type,module,name,attrname,attrvalue,vectime,vecvalue\nr,vector,m,n,,,{cell},{cell}\n"
    )
    assert len(read(saved(content)).values) == 200_000


def test_scalars_are_no_sample(saved):
    assert ".vec" in message(saved("version 3\nrun General-0\nscalar Net a 5\nscalar Net b 7\n"))


def flow(number, bins):
    cells = "".join(
        f'<bin index="{i}" start="{i / 1e3}" width="0.001" count="{n}" />' for i, n in bins
    )
    return (
        f'<Flow flowId="{number}" lostPackets="{number - 1}"><delayHistogram nBins="9">{cells}'
        '</delayHistogram><jitterHistogram><bin index="0" start="0" width="0.5" count="3" />'
        "</jitterHistogram></Flow>\n"
    )


FLOWS = (
    f'<?xml version="1.0" ?>\n<FlowMonitor><FlowStats>'
    f"{flow(1, [(2, 5), (4, 1)])}{flow(2, [(3, 7)])}"
    "</FlowStats>"
    '<Ipv4FlowClassifier><Flow flowId="1" destinationPort="9" />'
    '<Flow flowId="2" destinationPort="80" /></Ipv4FlowClassifier></FlowMonitor>'
)


def test_flows(saved):
    path = saved(FLOWS)
    trace = followed(path)
    assert (trace.edges.tolist(), trace.weights.tolist()) == (
        [0.002, 0.003, 0.004, 0.005],
        [5, 0, 1],
    )
    other = read(path, "--where destinationPort=80")
    assert (other.weights.tolist(), other.warnings) == ([7], ("left out 1 lost packet",))
    assert read(path, "--where 'flowId<3'").weights.tolist() == [5, 7, 1]
    assert read(path, "--where flowId=1 --column jitter").edges.tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (FLOWS[:-20], "cut short"),
        (FLOWS.replace(' width="0.5"', ""), "lacks"),
        (
            '<FlowMonitor><FlowStats><Flow flowId="1"/></FlowStats></FlowMonitor>',
            "enableHistograms",
        ),
        (
            FLOWS.replace("\n", '\n<!DOCTYPE a [<!ENTITY n "5">]>', 1).replace('"5" /', '"&n;" /'),
            "entities",
        ),
    ],
    ids=range(4),
)
def test_faults_of_flowmonitor(saved, content, told):
    assert told in message(saved(content))
