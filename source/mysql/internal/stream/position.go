package stream

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// Position is a place in the binlog, with all that must be remembered there. Its
// slices are replaced and never changed, so that a copy is cheap.
type Position struct {
	binlog.Point
	// Fingerprints tell a MariaDB server, which has no UUID, from another with its server_id.
	Fingerprints []string `json:"birthmarks,omitempty"`
	// Last tells a MariaDB replica from an unrelated server whose history has the same server_id in it.
	Last Transaction `json:"last,omitzero"`
	// Prepared are the XA transactions whose outcome is still to come.
	Prepared []*held `json:"prepared,omitempty"`
	// Gone are tables that were dropped, though the configuration names them outright.
	Gone []source.Name `json:"gone,omitempty"`
	// CommittedXA are the latest XA transactions to commit, which may not be visible yet.
	CommittedXA []string `json:"-"`
}

// Transaction is a transaction's name and time, and the GTIDs before it.
type Transaction struct {
	GTID   binlog.GTID    `json:"gtid"`
	Time   time.Time      `json:"time"`
	Before binlog.GTIDSet `json:"before,omitzero"`
}

// Encode implements [source.Position].
func (p *Position) Encode() ([]byte, error) { return json.Marshal(p) }

// DecodePosition reads what Encode wrote.
func DecodePosition(encoded []byte) (*Position, error) {
	p := new(Position)
	if err := json.Unmarshal(encoded, p); err != nil || p.Server == "" || p.File == "" {
		return nil, &source.Problem{
			Cause: fmt.Sprintf("the stored position %.80q is not one in a MySQL binlog", encoded),
			Fix:   "if this source used to be of another kind, give it a new name",
		}
	}
	return p, nil
}
