"""From LLVM's text to an address that can be called, by way of the cache."""

import hashlib
import sys
from functools import cache
from typing import Any

import tiplan.compiler.disk as disk
from tiplan.compiler.llvm import NAME, PART_BITS, STAMP
from tiplan.messages.progress import report

_addresses: dict[str, int] = {}


def load(text: str, *, unrolls: bool = False) -> tuple[int, int]:
    """The code's address, and the number in the high bits of its statuses.

    The key is a digest of the very text that is compiled, so no entry can be stale.
    """
    from llvmlite import __version__, binding

    digest = hashlib.sha256(repr((text, unrolls, __version__, sys.platform, _processor())).encode())
    key, stamp = "k" + digest.hexdigest()[:40], int.from_bytes(digest.digest()[:3]) >> 1 | 2
    if key not in _addresses:
        if not (code := disk.load(key)):
            report("compiling (first use only; later runs start at once)")
            named = text.replace(NAME, f"@{key}").replace(STAMP, str(stamp << 2 * PART_BITS))
            code = _compile(named, unrolls)
            disk.store(key, code)
        _engine().add_object_file(binding.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        _addresses[key] = _engine().get_function_address(key)
    return _addresses[key], stamp


def _compile(text: str, unrolls: bool) -> bytes:
    from llvmlite import binding

    machine, module = _target_machine(), binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = binding.PipelineTuningOptions(3)
    # Most loops here run a handful of times, so preparing for long ones only slows them.
    options.loop_vectorization = options.loop_interleaving = False
    options.loop_unrolling = unrolls
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


@cache
def _processor() -> tuple[str, str]:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask on every system.
        features = ""
    return binding.get_host_cpu_name(), features


def _target_machine() -> Any:
    from llvmlite import binding

    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)


@cache
def _engine() -> Any:
    from llvmlite import binding

    return binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
