from proglock.inference.compiled import kernel


def test_kernel_runs_where_numba_has_nowhere_to_cache_it():
    # A function without a source file meets the same refusal from Numba as one in a read-only installation.
    assert kernel(eval(compile("lambda x: x + 1", "/nowhere/module.py", "eval")))(1) == 2
