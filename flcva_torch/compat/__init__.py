"""Other decoders' interfaces, on this package's search."""

from .torchaudio import CTCDecoder, CTCHypothesis, ctc_decoder

__all__ = ["CTCDecoder", "CTCHypothesis", "ctc_decoder"]
