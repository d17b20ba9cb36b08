package tpch

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
)

const (
	// exactPlaces is the most that a sum or product of TPC-H's decimals has. A number with more is a quotient.
	exactPlaces = 6
	// quotientPlaces is where ClickHouse cuts off the quotient of two sums of money.
	quotientPlaces = 4
	// quotientTolerance is the relative error that floating point may bring.
	quotientTolerance = 1e-12
)

// Compare returns the first difference between two TabSeparated answers. Numbers must have
// the same value, however they are printed. Only quotients may differ, in their precision.
func Compare(got, want string) error {
	gotRows, wantRows := slices.Collect(strings.Lines(got)), slices.Collect(strings.Lines(want))
	for i := range min(len(gotRows), len(wantRows)) {
		if !slices.EqualFunc(cellsOf(gotRows[i], "\t"), cellsOf(wantRows[i], "\t"), sameCell) {
			return fmt.Errorf("row %d is %q, and should be %q", i+1, gotRows[i], wantRows[i])
		}
	}
	if len(gotRows) != len(wantRows) {
		return fmt.Errorf("the answer has %d rows, and should have %d", len(gotRows), len(wantRows))
	}
	return nil
}

func cellsOf(line, separator string) []string {
	return strings.Split(strings.TrimSuffix(line, "\n"), separator)
}

func sameCell(got, want string) bool {
	gotNumber, gotOK := new(big.Rat).SetString(got)
	wantNumber, wantOK := new(big.Rat).SetString(want)
	switch {
	case !gotOK || !wantOK:
		return got == want
	case gotNumber.Cmp(wantNumber) == 0:
		return true
	case max(places(got), places(want)) <= exactPlaces:
		return false
	case places(got) <= quotientPlaces && places(want) > exactPlaces:
		cut, ok := new(big.Rat).SetString(want[:len(want)-places(want)+quotientPlaces])
		return ok && gotNumber.Cmp(cut) == 0
	}
	gotFloat, _ := gotNumber.Float64()
	wantFloat, _ := wantNumber.Float64()
	return math.Abs(gotFloat-wantFloat) <= quotientTolerance*math.Abs(wantFloat)
}

func places(number string) int {
	_, fraction, _ := strings.Cut(number, ".")
	return len(fraction)
}
