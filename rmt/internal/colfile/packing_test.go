package colfile

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// checkPacking reads numbers back in every way, from every position, and returns their width.
func checkPacking[T int64 | uint16](t *testing.T, numbers []T) int {
	p := choosePacking(numbers, slices.Min(numbers), slices.Max(numbers))
	data := slices.Grow(pack(nil, p, numbers), padding)
	for from := range numbers {
		want := numbers[from:]
		quick, plain, one := make([]T, len(want)), make([]T, len(want)), make([]T, 1)
		unpack(quick, p, data, from)
		unpackPlainly(plain, p, data, from)
		gather(one, p, data, []int32{int32(from)})
		if !slices.Equal(quick, want) || !slices.Equal(plain, want) || one[0] != want[0] || T(p.at(data, from)) != want[0] {
			t.Fatalf("%+v from %d: got %v, %v and %v; want %v", p, from, quick, plain, one, want)
		}
	}
	return int(p.width)
}

func TestPackingKeepsNumbersOfEveryWidth(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for width := range 65 {
		for _, step := range []int64{1, 100, 1<<32 - 1, 1 << 32} {
			numbers, codes := make([]int64, 100), make([]uint16, 100)
			for i := range numbers {
				numbers[i] = step*int64(random.Uint64()>>(64-width)) - 1000
				codes[i] = uint16(numbers[i])
			}
			if got := checkPacking(t, numbers); width <= 30 && got > width {
				t.Errorf("numbers of %d bits times %d take %d", width, step, got)
			}
			checkPacking(t, codes)
		}
	}
}
