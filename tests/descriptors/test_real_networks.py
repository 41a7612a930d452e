"""The real DINOv2 and ResNet-50 from the hub, against transformers called directly."""

import os

import numpy as np
import pytest
from helpers import load, missing_tool, run, texture, write_classes
from PIL import Image
from tiny_networks import require_networks

from cita_sweep import CitaTransformer, InputError
from cita_sweep.descriptors.registry import method_of

pytestmark = pytest.mark.slow

IMAGE = np.dstack([texture(0, seed, (240, 300)) for seed in range(3)])
DINOV2, RESNET = "facebook/dinov2-small", "microsoft/resnet-50"


def downloaded(text):
    require_networks()
    try:
        return method_of(text).descriptor, method_of(text).parameters["revision"]
    except InputError as error:
        missing_tool(str(error))


def directly(name, revision, *images):
    """The model, and its output for each image. Both networks take ImageNet's levels."""
    import torch
    import transformers

    model = transformers.AutoModel.from_pretrained(name, revision=revision).requires_grad_(False)
    levels = ((image / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225] for image in images)
    batches = (torch.tensor(own).float().permute(2, 0, 1)[None] for own in levels)
    return model, [model(batch, output_hidden_states=True) for batch in batches]


def squeezed(image, side):
    return np.asarray(Image.fromarray(image).resize((side, side), Image.Resampling.BICUBIC))


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_dinov2():
    descriptor, revision = downloaded("dinov2")
    tile, piece = IMAGE[:128, :128], IMAGE[:140, :196]
    model, outputs = directly(DINOV2, revision, squeezed(IMAGE, 224), squeezed(tile, 126), piece)
    for image, output in zip((IMAGE, tile), outputs, strict=False):
        means = [model.layernorm(output.hidden_states[n])[0, 1:].mean(0) for n in (3, 6, 9, 12)]
        close(descriptor(image), np.hstack([*means, output.pooler_output[0]]))
    for layer, number in zip(descriptor.dense(piece), (6, 12), strict=True):
        tokens = model.layernorm(outputs[2].hidden_states[number])[0, 1:]
        assert layer.step == 14
        close(layer.values, tokens.T.reshape(384, 10, 14))


def test_resnet_50():
    descriptor, revision = downloaded(f"network(model={RESNET})")
    _, (output,) = directly(RESNET, revision, squeezed(IMAGE, 224))
    close(descriptor(IMAGE), np.hstack([own.mean((0, 2, 3)) for own in output.hidden_states[1:4]]))


def test_offline_workers_give_the_bits_that_this_process_does(tmp_path):
    downloaded("dinov2")
    images, store = write_classes(tmp_path / "images", ("a", "b"), 4, (64, 64)), tmp_path / "b.zarr"
    flags = "--methods=dinov2", "--folds=2", "--workers=2", "--block-size=3"
    run("benchmark", images, "--out", store, *flags, env=os.environ | {"HF_HUB_OFFLINE": "1"})
    stored = load(store)
    here = CitaTransformer(method="dinov2").transform([images / n for n in stored.source.values])
    np.testing.assert_array_equal(stored.features.values[0, 0], here)
