"""The vector registers of the CPU that numba compiles for."""

from llvmlite import binding
from numba.core.registry import cpu_target

_PROBE = """
define void @double(ptr %address) {
  %value = load <16 x float>, ptr %address
  %sum = fadd <16 x float> %value, %value
  store <16 x float> %sum, ptr %address
  ret void
}
"""


def _register_bits() -> int:
    """Returns the width in bits of the target CPU's SIMD registers.

    The width is read from the assembly that LLVM generates for a wide addition, since NUMBA_CPU_NAME may name
    a CPU without listing its features.
    """
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=cpu, features=features, opt=0)
    assembly = machine.emit_assembly(binding.parse_assembly(_PROBE))
    return 512 if "zmm" in assembly else 256 if "ymm" in assembly else 128


REGISTER_BITS = _register_bits()
HAS_MASKS = REGISTER_BITS == 512  # AVX2's masked stores are slow, and narrower CPUs have none
IS_X86 = binding.get_process_triple().startswith("x86")
