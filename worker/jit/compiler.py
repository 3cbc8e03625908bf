"""The compiler process: turns the entries of one package into one object file."""

import importlib
import sys

import llvmlite.binding as llvm

from worker.jit import cache, lowering, native
from worker.jit.kernels import KERNELS, Entry, Kernel

# Grows a vector to at least `size` items and by at least half; returns true when memory is out.
# Large blocks ask for huge pages, which saves TLB misses in watch lists and the clause arena.
_GROW_VECTOR = """
declare ptr @realloc(ptr, i64)
declare i32 @madvise(ptr, i64, i32)
declare i64 @llvm.smax.i64(i64, i64)
define i1 @grow_vector(ptr %vector, i64 %size, i64 %width) cold noinline {
  %capacity_slot = getelementptr i64, ptr %vector, i64 2
  %old = load i64, ptr %capacity_slot
  %half = lshr i64 %old, 1
  %more = add i64 %old, %half
  %wanted = call i64 @llvm.smax.i64(i64 %more, i64 %size)
  %capacity = add i64 %wanted, 8
  %bytes = mul i64 %capacity, %width
  %data = load ptr, ptr %vector
  %moved = call ptr @realloc(ptr %data, i64 %bytes)
  %failed = icmp eq ptr %moved, null
  br i1 %failed, label %done, label %grown
grown:
  store ptr %moved, ptr %vector
  store i64 %capacity, ptr %capacity_slot
  %large = icmp sge i64 %bytes, HUGE_PAGES_FROM
  br i1 %large, label %advise, label %done
advise:
  %address = ptrtoint ptr %moved to i64
  %offset = and i64 %address, 4095
  %aligned = sub i64 %address, %offset
  %page = inttoptr i64 %aligned to ptr
  %length = add i64 %bytes, %offset
  call i32 @madvise(ptr %page, i64 %length, i32 14)
  br label %done
done:
  ret i1 %failed
}
""".replace("HUGE_PAGES_FROM", str(2**22 if sys.platform == "linux" else 2**62))


def link(entries: list[Entry]) -> llvm.ModuleRef:
    """One module with the entries and all they call."""
    machine = native.target_machine()
    module = llvm.parse_assembly(_GROW_VECTOR)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    reached: list[Kernel] = list(entries)
    for kernel in reached:
        texts, callees = lowering.translate(kernel)
        reached += [callee for callee in dict.fromkeys(callees) if callee not in reached]
        own = llvm.parse_assembly(texts.pop())
        for text in dict.fromkeys(texts):
            own.link_in(llvm.parse_assembly(text))
        own.data_layout = module.data_layout
        module.link_in(own)
    exported = {entry.symbol for entry in entries}
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    module.verify()
    return module


def compile_package(package: str) -> bytes:
    for name in cache.entry_modules(package):
        importlib.import_module(name)
    module = link([kernel for kernel in KERNELS if isinstance(kernel, Entry) and kernel.package == package])
    machine = native.target_machine()
    if "x86" in machine.triple:
        llvm.set_option("", "-x86-cmov-converter=false")  # code that was written without branches stays so
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.loop_unrolling = False  # the hot loops are short and full of branches
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))
