package stream

import (
	"encoding/json"
	"fmt"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Position says that every transaction whose commit record starts before LSN has been delivered.
type Position struct {
	LSN wire.LSN `json:"lsn"`
	// Last is the last transaction seen. A server that has gone back in time and then
	// written past LSN again gives itself away by not having it.
	Last Transaction `json:"last"`
	*tracker.Origin
}

// Transaction tells one transaction from any other, also in a log that was written again.
type Transaction struct {
	// Commit is where the commit record starts.
	Commit wire.LSN `json:"commit"`
	XID    uint32   `json:"xid"`
	// Time is in microseconds since the year 2000.
	Time int64 `json:"time"`
}

// Encode implements [source.Position].
func (p *Position) Encode() ([]byte, error) { return json.Marshal(p) }

func (p *Position) String() string { return p.LSN.String() }

// DecodePosition reads what Encode wrote.
func DecodePosition(encoded []byte) (Position, error) {
	p := Position{Origin: &tracker.Origin{}}
	if err := json.Unmarshal(encoded, &p); err != nil || p.SystemID == "" {
		return p, &source.Problem{
			Cause: fmt.Sprintf("the stored position %.100q is not one of Postgres", encoded),
			Fix:   "give this source a name that no other kind of source has had",
		}
	}
	return p, nil
}

// distance returns the bytes of log from one position to a later one.
func distance(from, to wire.LSN) int64 { return max(0, int64(to-from)) }
