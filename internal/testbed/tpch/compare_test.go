package tpch_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

func TestCompare(t *testing.T) {
	for _, c := range []struct {
		got, want string
		same      bool
	}{
		{"a\t1.5\n", "a\t1.50\n", true},
		{"25.522005853257337\n", "25.5220058532573370\n", true},
		{"25.52200585325734\n", "25.5220058532573370\n", true},
		{"0.0344\n", "0.0344358904066548\n", true},
		{"0.03\n", "0.0344358904066548\n", false},
		{"25.5220059\n", "25.5220058532573370\n", false},
		{"55909065222.827691\n", "55909065222.827692\n", false},
		{"55909065222.8276\n", "55909065222.827692\n", false},
		{"0\n", "\\N\n", false},
		{"a \n", "a\n", false},
		{"a\t1\n", "a\n", false},
		{"a\n", "a\nb\n", false},
		{"b\na\n", "a\nb\n", false},
	} {
		if err := tpch.Compare(c.got, c.want); (err == nil) != c.same {
			t.Errorf("Compare(%q, %q) = %v", c.got, c.want, err)
		}
	}
}
