"""Write less LLVM code for the same function, so that the first wait is shorter.

The kernel hands tuples of arrays from function to function. Numba keeps each of them in memory, and takes it apart and
puts it together again at every call. That is most of the code that it writes, and the optimiser only removes it again.
So it is with each index into an array, whose address takes only a few instructions when it is written out here.
"""

from collections import Counter

from llvmlite import ir as llvm_ir
from numba.core import cgutils, compiler_machinery, ir, lowering, typed_passes, types
from numba.core.analysis import compute_cfg_from_blocks, must_use_alloca
from numba.core.typing import Signature

from msmp_bayes.compiling.caches import CHECKS_BOUNDS
from msmp_bayes.compiling.generating import INTP, Values, field_of, make_view


class _Builder(llvm_ir.IRBuilder):
    """A writer of instructions that does not take out of a tuple what it has just put in."""

    def extract_value(self, whole: llvm_ir.Value, index: int | list[int], name: str = "") -> llvm_ir.Value:
        path = list(index) if isinstance(index, list | tuple) else [index]
        while isinstance(whole, llvm_ir.InsertValue) and len(whole.indices) == len(path) == 1:
            if whole.indices[0] == path[0]:
                return whole.value
            whole = whole.aggregate
        return super().extract_value(whole, index, name)


class _Lower(lowering.Lower):
    """Numba's translation of one function into LLVM code."""

    def init(self) -> None:
        super().init()
        if not self.context.enable_nrt:  # so there is no reference to release, and no `try` that leaves a block midway
            self._singly_assigned_vars |= _set_before_every_use(self.func_ir.blocks)

    def setup_function(self, description: object) -> None:
        super().setup_function(description)
        self.builder.__class__ = _Builder

    def post_lower(self) -> None:
        super().post_lower()
        _drop_unused_tuples(self.function)

    def lower_getitem(
        self, result: types.Type, expression: ir.Expr, array: ir.Var, index: ir.Var, signature: Signature
    ) -> llvm_ir.Value:
        item = signature.return_type
        is_view = isinstance(item, types.Array)
        if not self._is_plain(array, index) or (is_view and self.context.enable_nrt):  # its owner would be counted
            return super().lower_getitem(result, expression, array, index, signature)
        address, other_axes = self._place(array, index)
        if is_view:
            value = make_view(self.context, self.builder, item, address, other_axes)
        else:
            value = self.context.unpack_value(self.builder, item, address)
        return self.context.cast(self.builder, value, item, result)

    def lower_setitem(self, array: ir.Var, index: ir.Var, value: ir.Var, signature: Signature) -> None:
        type_ = self.typeof(array.name)
        if not (self._is_plain(array, index) and len(_types_within(self.typeof(index.name))) == type_.ndim):
            super().lower_setitem(array, index, value, signature)
            return
        address, _ = self._place(array, index)
        self.context.pack_value(self.builder, type_.dtype, self._cast_var(value, type_.dtype), address)

    def _is_plain(self, array: ir.Var, index: ir.Var) -> bool:
        """Whether this is a contiguous array of numbers, with an index of whole numbers that is not to be checked."""
        type_ = self.typeof(array.name)
        if CHECKS_BOUNDS or not isinstance(type_, types.Array):
            return False
        is_of_numbers = hasattr(type_.dtype, "bitwidth")
        is_whole = all(isinstance(member, types.Integer) for member in _types_within(self.typeof(index.name)))
        return is_of_numbers and is_whole and type_.layout == "C" and type_.aligned

    def _place(self, array: ir.Var, index: ir.Var) -> tuple[llvm_ir.Value, Values]:
        """Generate the address at which an index points, and the lengths of the axes that it leaves."""
        builder = self.builder
        type_ = self.typeof(array.name)
        whole = self.loadvar(array.name)
        shape = cgutils.unpack_tuple(builder, field_of(self.context, builder, type_, whole, "shape"))
        index_type = self.typeof(index.name)
        index_value = self.loadvar(index.name)
        positions = (
            cgutils.unpack_tuple(builder, index_value) if isinstance(index_type, types.BaseTuple) else [index_value]
        )

        offset = INTP(0)
        for written_type, written, length in zip(_types_within(index_type), positions, shape):
            position = self.context.cast(builder, written, written_type, types.intp)
            if written_type.signed:
                is_from_end = builder.icmp_signed("<", position, INTP(0))
                position = builder.select(is_from_end, builder.add(position, length), position)
            offset = builder.add(builder.mul(offset, length), position)
        other_axes = shape[len(positions) :]
        for length in other_axes:
            offset = builder.mul(offset, length)
        return builder.gep(field_of(self.context, builder, type_, whole, "data"), [offset]), other_axes


def _types_within(index: types.Type) -> list[types.Type]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _set_before_every_use(blocks: dict[int, ir.Block]) -> set[str]:
    """Return the variables that need no memory: each is set once, in a block that comes before all that name it."""
    assignments = [
        (assignment.target.name, label) for label, block in blocks.items() for assignment in block.find_insts(ir.Assign)
    ]
    counts = Counter(name for name, _ in assignments)
    set_in = {name: label for name, label in assignments if counts[name] == 1}
    dominators = compute_cfg_from_blocks(blocks).dominators()
    for label, block in blocks.items():
        for statement in block.body:
            names = (
                [statement.value] if isinstance(statement, ir.Del) else [used.name for used in statement.list_vars()]
            )
            for name in names:
                if name in set_in and not (set_in[name] <= label and set_in[name] in dominators.get(label, ())):
                    del set_in[name]
    return set(set_in) - set(must_use_alloca(blocks))


def _drop_unused_tuples(function: llvm_ir.Function) -> None:
    """Remove the instructions that only build or take apart a tuple, and whose result nothing uses."""
    of_tuples = (llvm_ir.InsertValue, llvm_ir.ExtractValue)
    instructions = [instruction for block in function.blocks for instruction in block.instructions]
    waiting = [instruction for instruction in instructions if not isinstance(instruction, of_tuples)]
    needed = set(map(id, waiting))
    while waiting:
        instruction = waiting.pop()
        is_phi = isinstance(instruction, llvm_ir.PhiInstr)
        for operand in [value for value, _ in instruction.incomings] if is_phi else instruction.operands:
            if isinstance(operand, of_tuples) and id(operand) not in needed:
                needed.add(id(operand))
                waiting.append(operand)
    for block in function.blocks:
        block.instructions[:] = [instruction for instruction in block.instructions if id(instruction) in needed]


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(typed_passes.NativeLowering):
    """The step of Numba's pipeline that writes LLVM code."""

    _name = "msmp_short_lowering"
    lowering_class = _Lower
