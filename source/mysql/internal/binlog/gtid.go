package binlog

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/google/uuid"
)

// GTID names a transaction: by Origin, Tag and Number in MySQL, and by Domain, Server
// and Number in MariaDB. An anonymous transaction has the zero GTID.
type GTID struct {
	Origin uuid.UUID `json:"origin,omitzero"`
	Tag    string    `json:"tag,omitempty"`
	Domain uint32    `json:"domain,omitempty"`
	Server uint32    `json:"server,omitempty"`
	Number uint64    `json:"number"`
}

// GTIDSet is the transactions up to some point: MySQL's set, or MariaDB's last GTID
// of each domain. The zero value says that GTIDs are not tracked.
//
// A set never changes. Since one is made for each transaction, it shares its bulk
// with the set before it, and keeps the latest run of numbers apart.
type GTIDSet struct {
	mariaDB bool
	domains []GTID
	bulk    *mysql.MysqlGTIDSet

	first  uint64 // the run is first to latest.Number
	latest GTID
}

// ParseGTIDSet reads a set as the server prints it. It also reads MariaDB's
// gtid_binlog_state, which has the last GTID of each domain and server.
func ParseGTIDSet(mariaDB bool, text string) (GTIDSet, error) {
	if !mariaDB {
		set, err := mysql.ParseMysqlGTIDSet(text)
		bulk, _ := set.(*mysql.MysqlGTIDSet)
		return GTIDSet{bulk: bulk}, err
	}
	s := GTIDSet{mariaDB: true}
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		g, err := mysql.ParseMariadbGTID(strings.TrimSpace(part))
		if err != nil {
			return GTIDSet{}, err
		}
		s.domains = append(s.domains, GTID{Domain: g.DomainID, Server: g.ServerID, Number: g.SequenceNumber})
	}
	return s, nil
}

// IsZero reports whether GTIDs are not tracked.
func (s GTIDSet) IsZero() bool { return !s.mariaDB && s.bulk == nil }

// With returns the set after one more transaction.
func (s GTIDSet) With(g GTID) GTIDSet {
	if s.IsZero() || g.Number == 0 {
		return GTIDSet{}
	}
	continues := s.first != 0 && g.Domain == s.latest.Domain &&
		(s.mariaDB || g.Origin == s.latest.Origin && g.Tag == s.latest.Tag && g.Number == s.latest.Number+1)
	if !continues {
		s = s.folded()
		s.first = g.Number
	}
	s.latest = g
	return s
}

// folded returns the same set with its run moved into the bulk.
func (s GTIDSet) folded() GTIDSet {
	switch {
	case s.first == 0:
		return s
	case s.mariaDB:
		domains := slices.DeleteFunc(slices.Clone(s.domains), func(g GTID) bool { return g.Domain == s.latest.Domain })
		domains = append(domains, s.latest)
		slices.SortFunc(domains, func(a, b GTID) int { return cmp.Compare(a.Domain, b.Domain) })
		return GTIDSet{mariaDB: true, domains: domains}
	}
	bulk := s.bulk.Clone().(*mysql.MysqlGTIDSet)
	bulk.AddGTIDWithTag(s.latest.Origin, mysql.NewTag(s.latest.Tag), int64(s.first))
	tags, tag := (*bulk)[s.latest.Origin], mysql.NewTag(s.latest.Tag)
	tags[tag] = append(tags[tag], mysql.Interval{Start: int64(s.first), Stop: int64(s.latest.Number) + 1}).Normalize()
	return GTIDSet{bulk: bulk}
}

// Has reports whether a transaction is in the set.
func (s GTIDSet) Has(g GTID) bool {
	s = s.folded()
	if s.bulk != nil {
		one := mysql.IntervalSlice{{Start: int64(g.Number), Stop: int64(g.Number) + 1}}
		return (*s.bulk)[g.Origin][mysql.NewTag(g.Tag)].Contain(one)
	}
	return slices.ContainsFunc(s.domains, func(last GTID) bool { return last.Domain == g.Domain && last.Number >= g.Number })
}

// Contains reports whether both sets are tracked, and s is at or after o.
func (s GTIDSet) Contains(o GTIDSet) bool {
	if s.IsZero() || o.IsZero() || s.mariaDB != o.mariaDB {
		return false
	}
	s, o = s.folded(), o.folded()
	if s.bulk != nil {
		return s.bulk.Contain(o.bulk)
	}
	return !slices.ContainsFunc(o.domains, func(g GTID) bool { return !s.Has(g) })
}

// Descends compares a server's whole history, s, with our set. related says that they
// have an origin in common, and complete that the server has all of our transactions.
// In MariaDB a higher number from another server proves neither.
func (s GTIDSet) Descends(ours GTIDSet) (related, complete bool) {
	if s.IsZero() || ours.IsZero() || s.mariaDB != ours.mariaDB {
		return false, false
	}
	s, ours = s.folded(), ours.folded()
	if s.bulk != nil {
		for origin := range *ours.bulk {
			related = related || (*s.bulk)[origin] != nil
		}
		return related, s.bulk.Contain(ours.bulk)
	}
	complete = true
	for _, g := range ours.domains {
		i := slices.IndexFunc(s.domains, func(last GTID) bool { return last.Domain == g.Domain && last.Server == g.Server })
		related, complete = related || i >= 0, complete && i >= 0 && s.domains[i].Number >= g.Number
	}
	return related, complete
}

// String returns the set as the server prints it.
func (s GTIDSet) String() string {
	s = s.folded()
	if s.bulk != nil {
		return s.bulk.String()
	}
	parts := make([]string, len(s.domains))
	for i, g := range s.domains {
		parts[i] = fmt.Sprintf("%d-%d-%d", g.Domain, g.Server, g.Number)
	}
	return strings.Join(parts, ",")
}

// MarshalText writes the flavor, a space and the set.
func (s GTIDSet) MarshalText() ([]byte, error) {
	if s.mariaDB {
		return []byte("mariadb " + s.String()), nil
	}
	return []byte("mysql " + s.String()), nil
}

// UnmarshalText reads what MarshalText wrote.
func (s *GTIDSet) UnmarshalText(text []byte) (err error) {
	flavor, set, _ := strings.Cut(string(text), " ")
	*s, err = ParseGTIDSet(flavor == "mariadb", set)
	return err
}
