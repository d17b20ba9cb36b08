//go:build servers

package kafka_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

func TestTortureIntoClickHouse(t *testing.T) {
	t.Parallel()
	runTorture(t, chserver.New(t, chserver.Options{}))
}
