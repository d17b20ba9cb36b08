package pipeline

import (
	"context"
	"errors"
	"testing"

	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

type oneTable struct{ source.Source }

func (oneTable) Check(context.Context) ([]*source.Table, []source.Finding, error) {
	return []*source.Table{{Name: source.Name{Table: "orders"}}}, nil, nil
}

type failingSink struct{ sink.Remote }

var errUnreachable = errors.New("the sink cannot be reached")

func (failingSink) Admit(*source.Table, *sink.Layout) error { return errUnreachable }

func TestCheckReturnsAnErrorThatIsNoProblem(t *testing.T) {
	layouts, _, err := Check(t.Context(), Config{Name: "shop", Source: oneTable{}, Sink: failingSink{}})
	if len(layouts) != 0 || !errors.Is(err, errUnreachable) {
		t.Errorf("got %d layouts and %v", len(layouts), err)
	}
}
