from numba.core.caching import IndexDataCacheFile

from oobp_env.kernels.jit import _CheckedFiles


def test_code_that_its_index_has_overtaken_is_not_loaded(tmp_path):
    old, new = (_CheckedFiles(IndexDataCacheFile(str(tmp_path), "kernel", stamp)) for stamp in ("old", "new"))
    old.save("types", "old code")
    (code_file,) = tmp_path.glob("*.nbc")
    old_bytes = code_file.read_bytes()
    new.save("types", "new code")
    assert new.load("types") == "new code"
    code_file.write_bytes(old_bytes)  # As if the new index were written, and the new code not yet.
    assert new.load("types") is None
