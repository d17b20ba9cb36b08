package query_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

func TestParametersAreReadInTheSessionsZone(t *testing.T) {
	got, _, err := sqltest.Open(t, query.Options{}).Do(query.Request{
		SQL:        "SELECT toUInt32({text:DateTime}), toUInt32({seconds:DateTime}) SETTINGS session_timezone = 'Asia/Tokyo'",
		Parameters: map[string]string{"text": "2020-01-01 00:00:00", "seconds": "1577804400"},
	})
	if want := "1577804400\t1577804400\n"; err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
