"""The parts of a glTF 2.0 document that Kinegraph reads. Once it is validated, every index in it is in range."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo
from pydantic.alias_generators import to_camel

MOST_NODES = 20_000


def _index_into(listing: str) -> AfterValidator:
    def check(index: int, info: ValidationInfo) -> int:
        items = (info.context or {}).get(listing)
        if not 0 <= index < (len(items) if isinstance(items, list) else 0):
            raise ValueError(f"it points past the end of the {listing}")
        return index

    return AfterValidator(check)


_Item = TypeVar("_Item")
_Many = Annotated[tuple[_Item, ...], Field(fail_fast=True)]
_Size = Annotated[int, Field(ge=0, le=2**32)]
_Number = Annotated[float, Field(ge=-1e9, le=1e9)]
_Three = tuple[_Number, _Number, _Number]
_Four = tuple[_Number, _Number, _Number, _Number]
_Accessor = Annotated[int, _index_into("accessors")]
_Node = Annotated[int, _index_into("nodes")]
_View = Annotated[int, _index_into("bufferViews")]


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, defer_build=True)


class Buffer(_Part):
    uri: str | None = None


class View(_Part):
    buffer: Annotated[int, _index_into("buffers")]
    byte_offset: _Size = 0
    byte_length: _Size
    byte_stride: int | None = Field(None, ge=1, le=252)


class Stretch(_Part):
    buffer_view: _View
    byte_offset: _Size = 0


class SparseIndices(Stretch):
    component_type: Literal[5121, 5123, 5125]


class Sparse(_Part):
    count: _Size
    indices: SparseIndices
    values: Stretch


class Accessor(_Part):
    buffer_view: _View | None = None
    byte_offset: _Size = 0
    component_type: Literal[5120, 5121, 5122, 5123, 5125, 5126]
    normalized: bool = False
    count: int = Field(ge=1, le=2**32)
    type: Literal["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4"]
    sparse: Sparse | None = None


class Node(_Part):
    name: str = ""
    children: _Many[_Node] = ()
    matrix: Annotated[_Many[_Number], Field(min_length=16, max_length=16)] | None = None
    translation: _Three = (0.0, 0.0, 0.0)
    rotation: _Four = (0.0, 0.0, 0.0, 1.0)
    scale: _Three = (1.0, 1.0, 1.0)
    mesh: Annotated[int, _index_into("meshes")] | None = None
    skin: Annotated[int, _index_into("skins")] | None = None
    extras: Any = None


class Skin(_Part):
    joints: _Many[_Node] = Field(min_length=1)
    inverse_bind_matrices: _Accessor | None = None


class Primitive(_Part):
    attributes: dict[str, _Accessor]
    indices: _Accessor | None = None
    material: Annotated[int, _index_into("materials")] | None = None
    mode: int = 4


class Mesh(_Part):
    primitives: _Many[Primitive]


class TextureUse(_Part):
    index: Annotated[int, _index_into("textures")]
    tex_coord: int = 0


class Surface(_Part):
    base_color_factor: _Four = (1.0, 1.0, 1.0, 1.0)
    base_color_texture: TextureUse | None = None


class Material(_Part):
    pbr_metallic_roughness: Surface | None = None


class Texture(_Part):
    source: Annotated[int, _index_into("images")] | None = None


class Image(_Part):
    uri: str | None = None
    buffer_view: _View | None = None


class Target(_Part):
    node: _Node | None = None
    path: str


class Channel(_Part):
    sampler: _Size
    target: Target


class Sampler(_Part):
    input: _Accessor
    output: _Accessor
    interpolation: Literal["LINEAR", "STEP", "CUBICSPLINE"] = "LINEAR"


class Animation(_Part):
    name: str = ""
    channels: _Many[Channel]
    samplers: _Many[Sampler]


class Asset(_Part):
    version: str = Field(pattern=r"^2\.")


class Document(_Part):
    """Validate it with the JSON itself as the context."""

    asset: Asset
    extensions_required: _Many[str] = ()
    buffers: _Many[Buffer] = ()
    buffer_views: _Many[View] = ()
    accessors: _Many[Accessor] = ()
    nodes: _Many[Node] = Field((), max_length=MOST_NODES)
    skins: _Many[Skin] = ()
    meshes: _Many[Mesh] = ()
    materials: _Many[Material] = ()
    textures: _Many[Texture] = ()
    images: _Many[Image] = ()
    animations: _Many[Animation] = ()
