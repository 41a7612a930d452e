"""`dinov2`'s features as a user would script them, which network_speed.py measures against.

It takes a folder of PNG files of 128×128 pixels, and the .npy file to write.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from transformers import AutoModel

BATCH, SIDE, LAYERS = 32, 126, (3, 6, 9, 12)
MEAN, DEVIATION = np.float32([0.485, 0.456, 0.406]), np.float32([0.229, 0.224, 0.225])


def prepared(file: Path) -> np.ndarray:
    image = Image.open(file).convert("RGB").resize((SIDE, SIDE), Image.Resampling.BICUBIC)
    return ((np.asarray(image, np.float32) / 255 - MEAN) / DEVIATION).transpose(2, 0, 1)


if __name__ == "__main__":
    files, features = sorted(Path(sys.argv[1]).glob("*.png")), []
    model = AutoModel.from_pretrained("facebook/dinov2-small", local_files_only=True).eval()
    torch.set_num_threads(2)
    with torch.inference_mode():
        for first in range(0, len(files), BATCH):
            batch = torch.from_numpy(np.stack(list(map(prepared, files[first : first + BATCH]))))
            states = model(batch, output_hidden_states=True).hidden_states
            tokens = [model.layernorm(states[layer]) for layer in LAYERS]
            means = [own[:, 1:].mean(1) for own in tokens]
            features.append(torch.cat([*means, tokens[-1][:, 0]], 1).numpy())
    np.save(sys.argv[2], np.concatenate(features))
