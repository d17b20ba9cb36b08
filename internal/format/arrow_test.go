package format_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/rmtsync/rmtsync/internal/format"
)

func TestDamagedArrowIsAnInputError(t *testing.T) {
	columns := columnsOf(t, "a Array(Nullable(String)); t Tuple(Int8, Decimal(9, 2)); b Bool")
	rows, err := read(lookup(t, "Values"), columns, nil, bytes.NewReader([]byte("(['x', NULL], (1, 2), true), ([], (3, 4), false)")))
	if err != nil {
		t.Fatal(err)
	}
	whole := mustWrite(t, "Arrow", columns, nil, rows)
	isInputError := func(data []byte) (failed, ok bool) {
		_, err := read(lookup(t, "Arrow"), columns, &format.Settings{MaxRowBytes: 1 << 16}, bytes.NewReader(data))
		_, ok = errors.AsType[*format.InputError](err)
		return err != nil, ok
	}
	for at := 1; at < len(whole); at++ {
		if _, ok := isInputError(whole[:at]); !ok {
			t.Errorf("a file cut at byte %d is not refused as bad input", at)
		}
		damaged := slices.Clone(whole)
		damaged[at] ^= 0x7f
		if failed, ok := isInputError(damaged); failed && !ok {
			t.Errorf("damage at byte %d gives another kind of error", at)
		}
	}
}
