#include "go_asm.h"
#include "textflag.h"

// LOAD_PLAN spreads the groupPlan at AX over registers.
#define LOAD_PLAN \
	MOVQ         groupPlan_offsets+0(AX), R8   \
	MOVQ         groupPlan_offsets+8(AX), R9   \
	MOVQ         groupPlan_offsets+16(AX), R10 \
	MOVQ         groupPlan_offsets+24(AX), R11 \
	MOVQ         groupPlan_width(AX), DX       \
	VMOVDQU      groupPlan_shifts+0(AX), Y4    \
	VMOVDQU      groupPlan_shifts+32(AX), Y5   \
	VPBROADCASTQ groupPlan_mask(AX), Y6        \
	VPBROADCASTQ groupPlan_step(AX), Y7        \
	VPBROADCASTQ groupPlan_base(AX), Y8

// UNPACK_FOUR puts two pairs of numbers of the group at SI into the four lanes of out.
#define UNPACK_FOUR(first, second, shifts, out) \
	VPBROADCASTQ (SI)(first*1), out  \
	VPBROADCASTQ (SI)(second*1), Y2  \
	VPBLENDD     $0xf0, Y2, out, out \
	VPSRLVQ      shifts, out, out    \
	VPAND        Y6, out, out        \
	VPMULUDQ     Y7, out, out        \
	VPADDQ       Y8, out, out

// func unpackInt64Groups(dst unsafe.Pointer, groups int, data *byte, plan *groupPlan)
TEXT ·unpackInt64Groups(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ groups+8(FP), CX
	MOVQ data+16(FP), SI
	MOVQ plan+24(FP), AX
	LOAD_PLAN

group:
	UNPACK_FOUR(R8, R9, Y4, Y0)
	UNPACK_FOUR(R10, R11, Y5, Y1)
	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	ADDQ    DX, SI
	ADDQ    $64, DI
	DECQ    CX
	JNZ     group
	VZEROUPPER
	RET

// func unpackUint16Groups(dst unsafe.Pointer, groups int, data *byte, plan *groupPlan)
TEXT ·unpackUint16Groups(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ groups+8(FP), CX
	MOVQ data+16(FP), SI
	MOVQ plan+24(FP), AX
	LOAD_PLAN

group:
	UNPACK_FOUR(R8, R9, Y4, Y0)
	UNPACK_FOUR(R10, R11, Y5, Y1)
	VPACKUSDW    Y1, Y0, Y0    // to 32 bits, in the order 0 1 4 5 2 3 6 7
	VPERMQ       $0xd8, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSDW    X1, X0, X0    // to 16 bits
	VMOVDQU      X0, (DI)
	ADDQ         DX, SI
	ADDQ         $16, DI
	DECQ         CX
	JNZ          group
	VZEROUPPER
	RET
