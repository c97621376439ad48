"""Machine operations that kernels need and numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 32  # the bytes that are compared at once

_BYTES = ir.IntType(8).as_pointer()
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(context.make_array(array_type)(context, builder, array).data, [index]), _BYTES)


def _find_byte(_typing: Any, data: Any, byte: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, wanted, first, last = args
        memchr = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BYTES, [_BYTES, _INT32, _INT64]), "memchr"
        )
        origin = _element(context, builder, signature.args[0], array, first)
        found = builder.call(memchr, [origin, builder.trunc(wanted, _INT32), builder.sub(last, first)])
        distance = builder.sub(builder.ptrtoint(found, _INT64), builder.ptrtoint(origin, _INT64))
        return builder.select(cgutils.is_null(builder, found), last, builder.add(first, distance))

    return types.int64(data, types.int64, types.int64, types.int64), generate


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [_element(context, builder, signature.args[0], *args), _INT32(0), _INT32(3), _INT32(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def _load_word(_typing: Any, data: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(_element(context, builder, signature.args[0], *args), _INT64.as_pointer())
        return builder.load(pointer, align=1)

    return types.uint64(data, types.int64), generate


def _differing_bytes(_typing: Any, ours: Any, our_index: Any, theirs: Any, their_index: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = ir.VectorType(ir.IntType(8), BLOCK)
        elements = (_element(context, builder, signature.args[at], *args[at : at + 2]) for at in (0, 2))
        changed = builder.xor(*(builder.load(builder.bitcast(each, block.as_pointer()), align=1) for each in elements))
        first = builder.insert_element(block(None), args[4], _INT32(0))
        masks = builder.shuffle_vector(first, first, ir.VectorType(_INT32, BLOCK)(None))
        differs = builder.icmp_unsigned("!=", builder.and_(changed, masks), block(None))
        return builder.zext(builder.bitcast(differs, ir.IntType(BLOCK)), _INT64)

    return types.int64(ours, types.int64, theirs, types.int64, types.uint8), generate


def _read_at(_typing: Any, file: Any, data: Any, size: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        descriptor, array, count, start = args
        kind = ir.FunctionType(_INT64, [_INT32, _BYTES, _INT64, _INT64])
        pread = cgutils.get_or_insert_function(builder.module, kind, "pread")
        target = _element(context, builder, signature.args[1], array, _INT64(0))
        return builder.call(pread, [builder.trunc(descriptor, _INT32), target, count, start])

    return types.int64(types.int64, data, types.int64, types.int64), generate


def _atomic_add(_typing: Any, array: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = _element(context, builder, signature.args[0], args[0], args[1])
        builder.atomic_rmw("add", builder.bitcast(element, _INT64.as_pointer()), args[2], "monotonic")
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


def _swap_bytes(_typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _context, builder, _signature, args: builder.bswap(args[0])


def _trailing_zeros(_typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


def _leading_zeros(_typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


# swap_bytes(word): its eight bytes in the opposite order.
swap_bytes = intrinsic(_swap_bytes)
# trailing_zeros(word): the number of the lowest bit that is set, or 64.
trailing_zeros = intrinsic(_trailing_zeros)
# leading_zeros(word): how many bits lie above the highest that is set, or 64.
leading_zeros = intrinsic(_leading_zeros)
# differing_bytes(ours, index, theirs, index, mask): bit i tells if two BLOCKs differ in byte i under `mask`. Unchecked.
differing_bytes = intrinsic(_differing_bytes)
# atomic_add(array, index, amount): add to an element of a contiguous int64 array that threads share. Unchecked.
atomic_add = intrinsic(_atomic_add)
# read_at(file, data, size, offset): pread(2) into a contiguous array, which must have room. Returns the bytes read.
read_at = intrinsic(_read_at)
# load_word(data, index): the eight bytes of a contiguous array from this index on, as one integer. Unchecked.
load_word = intrinsic(_load_word)
# find_byte(data, byte, start, stop): the first index of `byte` in data[start:stop], or `stop`. Needs start <= stop.
find_byte = intrinsic(_find_byte)
# prefetch(array, index): start loading the element of a contiguous array at this flat index.
prefetch = intrinsic(_prefetch)
