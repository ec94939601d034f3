"""Other decoders' interfaces, on this package's search."""

from .pyctcdecode import BeamSearchDecoderCTC, build_ctcdecoder
from .torchaudio import CTCDecoder, CTCHypothesis, ctc_decoder

__all__ = ["BeamSearchDecoderCTC", "CTCDecoder", "CTCHypothesis", "build_ctcdecoder", "ctc_decoder"]
