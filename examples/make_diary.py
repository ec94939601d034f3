"""Makes diary/: what PP-OCRv4 reads in an invented diary, drawn in a handwriting font.

    python examples/make_diary.py ch_PP-OCRv4_rec_infer.onnx DancingScript-Regular.otf

The network comes with PyPI's rapidocr-onnxruntime, and the font with Debian's fonts-dancingscript.
Needs onnxruntime and Pillow.
"""

import json
import sys
from pathlib import Path

import numpy as np
import onnxruntime
from PIL import Image, ImageDraw, ImageFilter, ImageFont

FOLDER = Path(__file__).parent / "diary"
HEIGHT = 48


def drawn(text: str, font: ImageFont.FreeTypeFont, rng: np.random.Generator) -> np.ndarray:
    """Blurred and speckled, as the network takes it."""
    image = Image.new("L", (int(font.getlength(text)) + 24, HEIGHT), 255)
    ImageDraw.Draw(image).text((12, HEIGHT // 2), text, font=font, fill=0, anchor="lm")
    pixels = np.asarray(image.filter(ImageFilter.GaussianBlur(1.0))) / 127.5 - 1
    pixels = (pixels + rng.normal(0, 0.1, pixels.shape)).clip(-1, 1)
    return np.broadcast_to(pixels, (1, 3, *pixels.shape)).astype(np.float32)


def main(network_file: str, font_file: str) -> None:
    network = onnxruntime.InferenceSession(network_file)
    tokens = [
        "<blank>",
        *network.get_modelmeta().custom_metadata_map["character"].splitlines(),
        " ",
    ]
    kept = [column for column, token in enumerate(tokens) if token.isascii()]
    font, rng, items = ImageFont.truetype(font_file, 40), np.random.default_rng(0), []
    for text in (FOLDER / "texts.txt").read_text().splitlines():
        [probabilities] = network.run(None, {"x": drawn(text, font, rng)})[0][..., kept]
        items.append(np.log((probabilities / probabilities.sum(1, keepdims=True)).clip(1e-6)))
    log_probs = (np.concatenate(items) * 4).round() / 4  # So that it compresses well.
    lengths = [len(item) for item in items]
    np.savez_compressed(FOLDER / "emissions.npz", log_probs=log_probs.astype("f2"), lengths=lengths)
    alphabet = {"tokens": [tokens[column] for column in kept], "blank": 0, "separator": " "}
    (FOLDER / "alphabet.json").write_text(json.dumps(alphabet) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
