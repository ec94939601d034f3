"""What crosses to C++ as a tensor of numbers or of bytes cannot be misread."""

import pytest
from samples.utterances import noise, small_decoder

from flcva_torch._native import NO_LONGS, ops
from flcva_torch.decoder.lists.extras import NO_EXTRAS
from flcva_torch.decoder.module import search_of
from flcva_torch.decoder.settings import pack_settings


def test_a_setting_that_only_the_library_has_is_named():
    with pytest.raises(KeyError, match="the library has a setting 'sweep'"):
        pack_settings({})


@pytest.mark.parametrize("name", ["rules", "network", "derived", "settings"])
def test_a_table_with_another_layout_is_refused(name):
    names = [argument.name for argument in ops.decode_words.default._schema.arguments]
    values = (noise(1, 4, 5), NO_LONGS, *search_of(small_decoder()).arguments(NO_EXTRAS))
    arguments = dict(zip(names, values, strict=True))
    ops.decode_words(**arguments)
    arguments[name] = arguments[name].clone()
    arguments[name][0] += 1
    with pytest.raises(ValueError, match="another version of flcva_torch"):
        ops.decode_words(**arguments)
