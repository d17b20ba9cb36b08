package catalog

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt"
)

// objectsNote is the store's note that holds [Objects] as JSON. It is part of the disk format.
const objectsNote = "sql/objects"

// Objects is what SQL defines besides tables. Change only a Clone of it.
type Objects struct {
	Databases []string `json:"databases,omitempty"`
	Views     []View   `json:"views,omitempty"`
	Policies  []Policy `json:"policies,omitempty"`
}

// View is a named query.
type View struct {
	Name  rmt.Name `json:"name"`
	Query string   `json:"query"`
	// Database is where the query's unqualified names are.
	Database string `json:"database"`
}

// Policy is a row policy. As in ClickHouse it belongs to a table's name, not to the table.
type Policy struct {
	Name        string   `json:"name"`
	Table       rmt.Name `json:"table"`
	Using       string   `json:"using"`
	Restrictive bool     `json:"restrictive,omitempty"`
	// Users are those it applies to or, with All, those it does not.
	Users []string `json:"users,omitempty"`
	All   bool     `json:"all,omitempty"`
}

func (p *Policy) appliesTo(user string) bool { return slices.Contains(p.Users, user) != p.All }

// LoadObjects reads what was last saved.
func LoadObjects(s *rmt.Snapshot) *Objects {
	o := new(Objects)
	data, err := s.Note(nil, objectsNote)
	Must(err)
	if data != nil {
		if err := json.Unmarshal(data, o); err != nil {
			Must(fmt.Errorf("%w: note %s: %w", rmt.ErrDamaged, objectsNote, err))
		}
	}
	return o
}

// Save writes o in a batch.
func (o *Objects) Save(b *rmt.Batch) {
	data, err := json.Marshal(o)
	Must(err)
	Must(b.SetNote(nil, objectsNote, data))
}

// Clone returns a copy whose lists are safe to change.
func (o *Objects) Clone() *Objects {
	return &Objects{Databases: slices.Clone(o.Databases), Views: slices.Clone(o.Views), Policies: slices.Clone(o.Policies)}
}

// View returns the view of that name, or nil.
func (o *Objects) View(name rmt.Name) *View {
	if i := slices.IndexFunc(o.Views, func(v View) bool { return v.Name == name }); i >= 0 {
		return &o.Views[i]
	}
	return nil
}

// DropView removes the view of that name, if there is one.
func (o *Objects) DropView(name rmt.Name) {
	o.Views = slices.DeleteFunc(o.Views, func(v View) bool { return v.Name == name })
}

// Policy returns the position of a policy, or -1.
func (o *Objects) Policy(name string, table rmt.Name) int {
	return slices.IndexFunc(o.Policies, func(p Policy) bool { return p.Name == name && p.Table == table })
}

// Filter returns the condition that the policies put on what a user reads of a table, or "":
// one of the permissive ones must hold, and all the restrictive ones.
func (o *Objects) Filter(table rmt.Name, user string) string {
	var anyOf, allOf string
	for _, p := range o.Policies {
		switch {
		case p.Table != table || !p.appliesTo(user):
		case p.Restrictive:
			allOf += " AND (" + p.Using + ")"
		case anyOf == "":
			anyOf = "(" + p.Using + ")"
		default:
			anyOf += " OR (" + p.Using + ")"
		}
	}
	switch {
	case anyOf != "":
		return "(" + anyOf + ")" + allOf
	case allOf != "":
		return "1" + allOf
	}
	return ""
}
