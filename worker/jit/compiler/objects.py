"""Turns the entries of one package into one object file."""

import importlib
import mmap
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from worker.jit.compiler.translations import is_under_way, translation_of
from worker.jit.kernels import KERNELS, Entry, Kernel
from worker.jit.native import target_machine
from worker.jit.sources import entry_modules

_VECTORISED = ("worker.specialists",)  # the hot loops of the other packages are short and full of branches
_HUGE_PAGES_FROM = 2**22  # bytes; they save TLB misses in watch lists and the clause arena
_HUGE_PAGE = 2**21  # bytes; Linux keeps huge pages whole when it moves a mapping that is a multiple of this
_MALLOC_HEADER = 64  # bytes, at most, that the C library adds to a mapping
_MADV_HUGEPAGE = 14  # on Linux; elsewhere the number means something else, or nothing
# Grows a vector to at least `size` items and by at least half; returns true when memory is out.
_GROW_VECTOR = f"""
declare ptr @realloc(ptr, i64)
declare i32 @madvise(ptr, i64, i32)
declare i64 @llvm.smax.i64(i64, i64)
define i1 @grow_vector(ptr %vector, i64 %size, i64 %width) cold noinline {{
  %capacity_slot = getelementptr i64, ptr %vector, i64 2
  %old = load i64, ptr %capacity_slot
  %half = lshr i64 %old, 1
  %more = add i64 %old, %half
  %wanted = call i64 @llvm.smax.i64(i64 %more, i64 %size)
  %capacity = add i64 %wanted, 8
  %needed = mul i64 %capacity, %width
  %large = icmp sge i64 %needed, {_HUGE_PAGES_FROM}
  %padded = add i64 %needed, {_MALLOC_HEADER}
  %last = or i64 %padded, {_HUGE_PAGE - 1}
  %whole_pages = sub i64 %last, {_MALLOC_HEADER - 1}
  %bytes = select i1 %large, i64 %whole_pages, i64 %needed
  %data = load ptr, ptr %vector
  %moved = call ptr @realloc(ptr %data, i64 %bytes)
  %failed = icmp eq ptr %moved, null
  br i1 %failed, label %done, label %grown
grown:
  store ptr %moved, ptr %vector
  store i64 %capacity, ptr %capacity_slot
  ADVICE
  br label %done
done:
  ret i1 %failed
}}
"""
# The linker reserves no writable memory for the addresses of the C functions that are called, and aborts if it finds
# none. It pads each section of data to the largest alignment, so this one always leaves room for 500.
_ROOM_FOR_ADDRESSES = "@room_for_addresses = global i64 1, align 4096"
_ASK_FOR_HUGE_PAGES = f"""
  br i1 %large, label %advise, label %done
advise:
  %address = ptrtoint ptr %moved to i64
  %offset = and i64 %address, {mmap.PAGESIZE - 1}
  %aligned = sub i64 %address, %offset
  %page = inttoptr i64 %aligned to ptr
  %length = add i64 %bytes, %offset
  call i32 @madvise(ptr %page, i64 %length, i32 {_MADV_HUGEPAGE})
"""


def translate_package(package: str, folder: Path) -> tuple[llvm.ModuleRef, set[str]]:
    """One module with the package's entries and all that they call, and the entries' symbols."""
    for name in entry_modules(package):
        importlib.import_module(name)
    by_symbol = {kernel.symbol: kernel for kernel in KERNELS}
    waiting: list[Kernel] = [kernel for kernel in KERNELS if isinstance(kernel, Entry) and kernel.package == package]
    exported = {entry.symbol for entry in waiting}
    texts: dict[str, str] = {}
    while waiting:
        kernel = next((kernel for kernel in waiting if not is_under_way(kernel, folder)), waiting[0])
        texts[kernel.symbol], callees = translation_of(kernel, folder)
        waiting.remove(kernel)
        waiting += [by_symbol[name] for name in callees if name not in texts and by_symbol[name] not in waiting]
    module = llvm.parse_assembly("")
    for symbol in sorted(texts):  # the same code, whichever process translated what
        module.link_in(llvm.parse_assembly(texts[symbol]))
    return module, exported


def emit_object(module: llvm.ModuleRef, exported: set[str], machine: Any, vectorises: bool = False) -> bytes:
    """This optimises the module in place."""
    runtime = llvm.parse_assembly(_GROW_VECTOR.replace("ADVICE", _ASK_FOR_HUGE_PAGES * ("linux" in machine.triple)))
    for part in module, runtime:
        part.triple = machine.triple
        part.data_layout = str(machine.target_data)
    module.link_in(runtime)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    room = llvm.parse_assembly(_ROOM_FOR_ADDRESSES)
    room.triple, room.data_layout = module.triple, module.data_layout
    module.link_in(room)
    module.verify()
    if "x86" in machine.triple:
        llvm.set_option("", "-x86-cmov-converter=false")  # code that was written without branches stays so
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization, tuning.loop_unrolling = vectorises, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def compile_package(package: str, folder: Path) -> bytes:
    return emit_object(*translate_package(package, folder), target_machine(), package in _VECTORISED)
