"""Classical vision: silhouettes, blobs and dots, with no neural network."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.vision.chroma_key import ChromaKey
    from mocap_nodes.vision.clean_mask import CleanMask
    from mocap_nodes.vision.find_blobs import FindBlobs
    from mocap_nodes.vision.find_colours import FindColours
    from mocap_nodes.vision.find_dots import FindDots
    from mocap_nodes.vision.learn_background import LearnBackground
    from mocap_nodes.vision.show_tracks import DrawTracks, WriteTracks
    from mocap_nodes.vision.split_fields import SplitFields
    from mocap_nodes.vision.subtract_background import SubtractBackground

    return [
        ChromaKey,
        FindBlobs,
        FindColours,
        FindDots,
        DrawTracks,
        WriteTracks,
        SplitFields,
        LearnBackground,
        SubtractBackground,
        CleanMask,
    ]
