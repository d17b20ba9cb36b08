package server

import "testing"

func TestSnapshotsAcrossWraparound(t *testing.T) {
	var s Snapshot
	if err := s.Scan("4294967290:4294967300:4294967290,4294967299"); err != nil {
		t.Fatal(err)
	}
	for xid, want := range map[uint32]bool{4294967289: true, 4294967290: false, 4294967295: true, 3: false, 4: false, 5: false} {
		if s.Sees(xid) != want {
			t.Errorf("sees(%d) is not %v", xid, want)
		}
	}
}

func TestReleasesThatLoseChangesAreWarnedOf(t *testing.T) {
	for release, want := range map[Settings]int{{Version: 15, Minor: 12}: 1, {Version: 15, Minor: 13}: 0, {Version: 17, Minor: 4}: 1, {Version: 18}: 0} {
		if got := release.Warnings(); len(got) != want {
			t.Errorf("%d.%d: %v", release.Version, release.Minor, got)
		}
	}
}
