package expr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func TestMembersSettleInOrderEachOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, nth := range map[string]func(i int) row.Value{
		"ascending":  func(i int) row.Value { return row.Int(int64(i) - 7) },
		"each twice": func(i int) row.Value { return row.Int(int64(i / 2)) },
		"descending": func(i int) row.Value { return row.Int(int64(-i)) },
		"few":        func(int) row.Value { return row.Int(random.Int64N(5)) },
		"random":     func(int) row.Value { return row.Int(random.Int64N(2 * integersPerPage)) },
		"past Int64": func(i int) row.Value {
			return row.Uint(math.MaxInt64 - integersPerPage + uint64(i%(2*integersPerPage)))
		},
		"both halves": func(int) row.Value { return row.Uint(random.Uint64()) },
		"strings":     func(int) row.Value { return row.Bytes([]byte{byte(random.Uint32())}) },
	} {
		for _, count := range []int{0, 1, integersPerPage - 1, integersPerPage, integersPerPage + 1, 3*integersPerPage + 5} {
			var members Members
			var want []row.Value
			for i := range count {
				want = append(want, nth(i))
				if members.add(nil, want[i]); random.IntN(integersPerPage) == 0 {
					members.settle(nil)
				}
			}
			members.settle(nil)
			slices.SortFunc(want, row.Compare)
			if want = slices.CompactFunc(want, sameKey); !slices.EqualFunc(slices.Collect(members.All()), want, sameKey) {
				t.Errorf("%s, %d added: the %d members are not the %d wanted", name, count, members.Len(), len(want))
			}
		}
	}
}

func TestIntegerMembersTakeEightBytesEach(t *testing.T) {
	var members Members
	for i := range int64(30_000) {
		members.add(nil, row.Int(i%10_000))
	}
	if members.settle(nil); members.bytes() != 80_000 {
		t.Errorf("10,000 distinct integers hold %d bytes", members.bytes())
	}
}
