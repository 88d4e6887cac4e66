"""A published method and a calibration file in fusion_node."""

import math
import time
from pathlib import Path

from rcl_interfaces.srv import GetParameters
from support.methods import TRANSMITTERS
from support.outputs import Outputs, positions

from indoor_loc.codec.encoding import to_message
from indoor_loc.measurements import BleScan, RssiReading
from indoor_loc.site import Site, save_site


def test_the_centroid_runs_live(graph, tmp_path):
    site = save_site(Site(ble=TRANSMITTERS), tmp_path)
    outputs = Outputs(graph)
    graph.start("fusion_node", {"method": "centroid", "profile": "tag", "site": str(site)})
    readings = (RssiReading(TRANSMITTERS[0].mac, -70.0), RssiReading(TRANSMITTERS[1].mac, -60.0))
    publisher = graph.publisher(type(to_message(BleScan(0.0, readings))), "ble/rssi")

    def heard():
        publisher.publish(to_message(BleScan(time.time(), readings)))
        return outputs.filtered

    graph.wait(heard, "a position")
    centroid = ((1 + 10 * 11) / 11, (2 + 10 * 1) / 11)
    assert math.dist(positions(outputs.filtered[-1:])[0, :2], centroid) < 1e-4


def test_a_method_that_lacks_its_site_says_so_and_ends(graph):
    node = graph.start("fusion_node", {"method": "fingerprint"})
    graph.wait(lambda: node.poll() is not None, "the node's end")
    assert node.poll() == 2
    assert "needs a radio map" in node.output


def test_the_node_takes_a_calibration_file_as_it_is(graph):
    file = Path(__file__).parents[2] / "formats" / "calibration_1.yaml"
    graph.start("fusion_node", arguments=["--params-file", str(file)])
    request = GetParameters.Request(names=["imu.delay", "imu.mount_rpy"])
    delay, rpy = graph.call(GetParameters, "fusion_node/get_parameters", request).values
    assert (delay.double_value, round(rpy.double_array_value[2], 2)) == (0.077, 3.05)
