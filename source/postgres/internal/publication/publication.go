// Package publication creates rmtsync's own publication and keeps the right tables
// in it, or checks one that the user has made.
package publication

import (
	"context"
	"fmt"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Keeper looks after one publication.
type Keeper struct {
	db         *wire.DB
	subscriber catalog.Subscriber
}

// NewKeeper returns the keeper of a publication that is our own, or else the user's.
func NewKeeper(db *wire.DB, name string, own bool) *Keeper {
	return &Keeper{db: db, subscriber: catalog.Subscriber{Role: db.Role(), Publication: name, OwnsPublication: own}}
}

// Name returns the publication's name.
func (k *Keeper) Name() string { return k.subscriber.Publication }

// Owned reports whether the publication is ours to change.
func (k *Keeper) Owned() bool { return k.subscriber.OwnsPublication }

// Subscriber returns who reads through the publication.
func (k *Keeper) Subscriber() catalog.Subscriber { return k.subscriber }

// Read returns nil if the publication does not exist.
func (k *Keeper) Read(ctx context.Context) (*catalog.Publication, error) {
	return catalog.ReadPublication(ctx, k.db, k.Name())
}

// Drop drops the publication if it exists and is ours.
func (k *Keeper) Drop(ctx context.Context) (dropped bool, err error) {
	p, err := k.Read(ctx)
	if err != nil || p == nil || !k.Owned() {
		return false, err
	}
	_, err = k.db.Exec(ctx, "DROP PUBLICATION "+wire.Identifier(k.Name()))
	return err == nil, wire.Explain(err)
}

// Gap is the problem of a publication that is not the one that the stream began with.
func (k *Keeper) Gap() error {
	return wire.Gap("publication %s was dropped or replaced, so changes went unpublished", k.Name())
}

// Planned returns what a publication of ours would be like on a server of that major version.
func Planned(version int) *catalog.Publication {
	p, _ := ownOptions(version)
	return &p
}

const allActions = "publish = 'insert, update, delete, truncate'"

// ownOptions returns the options of a publication of ours.
func ownOptions(version int) (catalog.Publication, string) {
	p, sql := catalog.Publication{AllActions: true, ViaRoot: true, Generated: version >= 18}, allActions+", publish_via_partition_root = true"
	if p.Generated {
		sql += ", publish_generated_columns = stored"
	}
	return p, "(" + sql + ")"
}

// Obstacle says why p, which may be nil, cannot be used or made.
func (k *Keeper) Obstacle(p *catalog.Publication, v *server.Settings) *source.Problem {
	name := wire.Identifier(k.Name())
	switch {
	case p == nil && k.Owned() && !v.MayCreate:
		return &source.Problem{
			Cause: "role " + wire.Identifier(v.Role) + " may not create a publication",
			Fix:   "GRANT CREATE ON DATABASE " + wire.Identifier(v.Database) + " TO " + wire.Identifier(v.Role) + ", or name one of your own with publication:",
		}
	case k.Owned():
		return nil
	case p == nil:
		return &source.Problem{
			Cause: "publication " + name + " does not exist",
			Fix:   "CREATE PUBLICATION " + name + " FOR TABLE ... WITH (publish_via_partition_root = true), or leave publication: out",
		}
	case !p.AllActions:
		return &source.Problem{
			Cause: "publication " + name + " leaves out some kinds of change",
			Fix:   "ALTER PUBLICATION " + name + " SET (" + allActions + ")",
		}
	}
	return nil
}

// Prepare creates or corrects our publication, or checks the user's, and returns it.
func (k *Keeper) Prepare(ctx context.Context, v *server.Settings) (*catalog.Publication, error) {
	p, err := k.Read(ctx)
	if err != nil {
		return nil, err
	}
	if problem := k.Obstacle(p, v); problem != nil {
		return nil, problem
	}
	name := wire.Identifier(k.Name())
	switch want, options := ownOptions(v.Version); {
	case p == nil:
		_, err = k.db.Exec(ctx, "CREATE PUBLICATION "+name+" WITH "+options)
	case k.Owned() && (!p.AllActions || !p.ViaRoot || p.Generated != want.Generated):
		_, err = k.db.Exec(ctx, "ALTER PUBLICATION "+name+" SET "+options)
	default:
		return p, nil
	}
	if err != nil {
		return nil, err
	}
	if p, err = k.Read(ctx); p == nil && err == nil {
		err = fmt.Errorf("publication %s was dropped as soon as it was made", name)
	}
	return p, err
}
