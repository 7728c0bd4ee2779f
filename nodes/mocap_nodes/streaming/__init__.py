"""Live links to other programs."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.streaming.receive_osc import ReceiveOsc, ReceiveOscPoints
    from mocap_nodes.streaming.send_lsl import SendLsl
    from mocap_nodes.streaming.send_osc import SendOsc
    from mocap_nodes.streaming.send_vmc import SendVmc
    from mocap_nodes.streaming.serve_websocket import ServeWebsocket

    return [SendOsc, SendVmc, ServeWebsocket, SendLsl, ReceiveOsc, ReceiveOscPoints]
