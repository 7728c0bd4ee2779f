import pkgutil

from graph_engine.registry import installed


def test_a_node_that_is_loaded_alone_is_one_that_its_pack_offers():
    offered, found = installed().nodes(), 0
    for pack in installed().packs.values():
        for module in pkgutil.iter_modules(getattr(pack.load(), "__path__", ())):
            if node := pack.load_alone(module.name):
                assert offered[f"{pack.name}.{module.name}"] is node
                found += 1
    assert found > len(offered) / 3
