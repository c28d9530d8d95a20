"""A user's own C in place of the generated file. It is also the way to put a hang or a fault in the firmware."""

import math
import re
from dataclasses import replace

import pytest

from mcuf_nb.errors import InputError
from targets.base import TargetError
from targets.export import library_files
from targets.toolchain import find_compiler
from tests.emulator.conftest import ITERATING, RANGING, SINGLE, both_compilers, emulated, needs_gcc, ranges

EXPORTED = library_files(RANGING, SINGLE)
STUB = """
#include <math.h>
#include <string.h>
#include "mcuf.h"
static volatile int calls;
%s
void mcuf_init(mcuf_filter *kf) { memset(kf, 0, sizeof *kf); }
mcuf_status mcuf_predict(mcuf_filter *kf, mcuf_real dt) { return MCUF_OK; }
__attribute__((noinline)) int trouble(mcuf_filter *kf) { %s; return 0; }
mcuf_status mcuf_update_uwb(mcuf_filter *kf, const mcuf_real y[1], const mcuf_real aux[3], const mcuf_real *R)
{
    kf->iterations = 1;
    return ++calls == 3 ? trouble(kf) : MCUF_OK;
}
"""


def stub(tmp_path, third_step="", declarations="", **options):
    (tmp_path / "my port.c").write_text(STUB % (declarations, third_step))
    return emulated(sources=(tmp_path / "my port.c",), **options)


def scaled_port(folder, factor):
    """The exported filter in a folder, with a wider struct, behind a predict that scales P."""
    header = EXPORTED["mcuf.h"].replace("typedef struct {", "typedef struct {\n    int mine[10];", 1)
    (folder / "mcuf.h").write_text(header)
    (folder / "mcuf.c").write_text(EXPORTED["mcuf.c"].replace("mcuf_predict(", "plain_predict("))
    (folder / "more.c").write_text(
        '#include "mcuf.h"\nmcuf_status plain_predict(mcuf_filter *, mcuf_real);\n'
        "mcuf_status mcuf_predict(mcuf_filter *kf, mcuf_real dt)\n"
        f"{{ kf->P[0][0] *= {factor}f; return plain_predict(kf, dt); }}\n"
    )
    return (folder,)


@both_compilers
def test_a_port_passes_within_the_tolerance(tmp_path, compiler):
    target = emulated(sources=scaled_port(tmp_path, 1.00001), compiler=compiler)
    target.run(ranges(30))
    facts = target.facts()
    assert (facts.parity, facts.mismatch) == ("within 0.01 of a standard deviation", None)
    assert facts.memory["ram"] == emulated().facts().memory["ram"] + 40
    assert "mcuf_predict" in facts.cycles_by_function


def test_a_port_has_a_health_only_if_it_keeps_one(tmp_path):
    def steps(folder, **files):
        (tmp_path / folder).mkdir()
        for suffix, text in files.items():
            (tmp_path / folder / f"mcuf.{suffix}").write_text(text)
        return emulated(sources=(tmp_path / folder,)).run(ranges(3)).steps

    bare = re.sub(r"(?m)^ +int (health|resets);.*", "", EXPORTED["mcuf.h"])
    assert "int health" not in bare
    kept = steps("kept", c=STUB % ("", "kf->health = MCUF_LOST; kf->resets = 7"))
    assert (kept.health.tolist(), kept.resets.tolist()) == ([0, 0, 3], [0, 0, 7])
    for each in (
        steps("unused", c=STUB % ("", "/* kf->health, kf->resets */")),
        steps("bare", c=STUB % ("", ""), h=bare),
    ):
        assert (len(each), each.health, each.resets) == (3, None, None)


def test_a_port_beyond_the_tolerance_has_its_first_wrong_step_named(tmp_path):
    target = emulated(sources=scaled_port(tmp_path, 1.5))
    target.run(ranges(30))
    assert target.facts().mismatch.startswith("step 1 (t = 0.100000 s)")


@both_compilers
def test_memory_counts_tables_variables_and_frames(tmp_path, compiler):
    declarations = "const char table[4000] = {1}; char given[400] = {1}; char zeros[2000];"
    use = "volatile char frame[3000]; frame[calls] = table[calls] + given[calls]++ + zeros[calls]++"
    targets = stub(tmp_path, compiler=compiler), stub(tmp_path, use, declarations, compiler=compiler)
    for target in targets:
        target.run(ranges(3))
    plain, large = (target.facts().memory for target in targets)
    assert plain["flash"] < 150  # the glue alone is more
    assert large["ram"] - plain["ram"] == 2400
    assert 4400 <= large["flash"] - plain["flash"] < 4550
    assert 3000 <= large["stack"] < 3050


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("for (;;) {}", r"a hang \(no end after [\d,]+ instructions\), in trouble"),
        ("for (volatile double x = 1;;) x = x * x", "a hang .*(in|called from) trouble"),
        ("return *(volatile int *)(calls + 5)", "a read of 0x00000008, where there is no memory, in trouble"),
        ("*(volatile int *)0x40000000 = 1", "a write to 0x40000000, where there is no memory, in trouble"),
        ("*(volatile int *)0x08000000 = 1", "a write to 0x08000000, which is read-only, in trouble"),
        ("memset((char *)(calls + 5), 1, calls * 100)", "a write to 0x00000008, .* in memset, called from trouble"),
        ("((void (*)(void))0x1001)()", "a jump to 0x00001000, where there is no code, in trouble"),
        ("((void (*)(void))((char *)kf + 1))()", "a jump to 0x2000.*, where there is no code, in trouble"),
        ('__asm__ volatile("udf #0")', "an undefined instruction, in trouble"),
        ('__asm__ volatile("bkpt #0")', "a processor exception, .* in trouble"),
        ('__asm__ volatile("wfi")', "a wait for an interrupt that never comes, in trouble"),
        ("volatile int a[50]; a[0] = 1; if (calls) trouble(kf); a[1] = 1", "a stack overflow .* in trouble"),
    ],
)
def test_a_hang_or_a_fault_names_the_step_and_the_function_and_keeps_the_steps_before(tmp_path, code, message):
    target, events = stub(tmp_path, code), ranges(5)
    target.run(events[:1])
    with pytest.raises(TargetError, match=re.escape("stopped at step 3 (t = 0.300000 s): ") + message) as caught:
        target.run(events[1:])
    assert len(caught.value.done) == 1
    assert sum(target.facts().cycles_by_function.values()) < 100


def test_a_fault_in_init_is_named(tmp_path):
    with pytest.raises(TargetError, match="stopped in mcuf_init: an undefined instruction"):
        stub(tmp_path, declarations='#define memset(...) __asm__ volatile("udf #0")')


def test_a_port_that_cannot_be_forced_gets_no_forced_figure(tmp_path):
    target = stub(tmp_path, settings=ITERATING)
    target.run(ranges(2))
    assert target.facts().forced is None
    assert f"took 1 of its {ITERATING.iteration_cap} iterations" in target.facts().warnings[0]


@both_compilers
def test_a_port_gets_libm_or_is_told_how(tmp_path, compiler):
    code = "kf->x[0] = expf((float)calls); kf->x[1] = sqrtf(calls); kf->x[2] = logf(calls) * sinf(calls) * cosf(calls)"
    if find_compiler(compiler).has_libm:
        x = stub(tmp_path, code, compiler=compiler).run(ranges(3)).steps.x
        assert x[2, :3] == pytest.approx([math.exp(3), math.sqrt(3), math.log(3) * math.sin(3) * math.cos(3)])
    else:
        with pytest.raises(InputError, match=r"(?s)undefined reference to .expf.*has no libm\. Install newlib"):
            stub(tmp_path, code, compiler=compiler)


def test_zig_says_what_its_libm_lacks(tmp_path):
    with pytest.raises(InputError, match=r"(?s)undefined symbol: remainderf.*only part of libm"):
        stub(tmp_path, "kf->x[0] = remainderf(calls, 2)", compiler="zig")


@both_compilers
@pytest.mark.parametrize(
    ("code", "message"),
    [("kf->nothing = 1", r"my port\.c:\d+:\d+: error: .*nothing"), ("int absent(void); absent()", "undefined.*absent")],
)
def test_a_port_that_does_not_build_gets_the_compilers_message(tmp_path, compiler, code, message):
    with pytest.raises(InputError, match=message) as caught:
        stub(tmp_path, code, compiler=compiler)
    assert len(str(caught.value).splitlines()) < 5


@needs_gcc
def test_a_header_of_another_precision_is_refused(tmp_path):
    with pytest.raises(InputError, match="another precision: export again"):
        emulated(settings=replace(SINGLE, precision="float64"), sources=scaled_port(tmp_path, 1.0))


@pytest.mark.parametrize(
    ("name", "message"), [("gone.c", "does not exist"), ("a.cpp", "is not C or assembly"), (".", r"has no \.c file")]
)
def test_a_port_without_c_is_refused(tmp_path, name, message):
    (tmp_path / "a.cpp").touch()
    with pytest.raises(InputError, match=message):
        emulated(sources=(tmp_path / name,))
