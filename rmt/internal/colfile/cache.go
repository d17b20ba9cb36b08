package colfile

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Cache keeps the indexes and dictionaries of files between scans. When it is full it
// starts afresh, since reading an index again costs little beside scanning its file.
// It is safe for concurrent use.
type Cache struct {
	limit int

	mu           sync.Mutex
	bytes        int
	indexes      map[string]*index
	dictionaries map[dictionaryKey]*vector.Dictionary
}

// dictionaryKey names the dictionary that has base's entries, if any, and then the given cells.
type dictionaryKey struct {
	base  *vector.Dictionary
	cells string
}

// NewCache returns a cache of about limit bytes.
func NewCache(limit int) *Cache {
	return &Cache{limit: limit, indexes: map[string]*index{}, dictionaries: map[dictionaryKey]*vector.Dictionary{}}
}

func (c *Cache) charge(bytes int) {
	if c.bytes+bytes > c.limit {
		clear(c.indexes)
		clear(c.dictionaries)
		c.bytes = 0
	}
	c.bytes += bytes
}

func (c *Cache) index(path string) *index {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.indexes[path]
}

func (c *Cache) addIndex(path string, data []byte) *index {
	x, size := parseIndex(data)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.charge(size)
	c.indexes[path] = x
	return x
}

func (c *Cache) dictionary(key dictionaryKey) *vector.Dictionary {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d := c.dictionaries[key]; d != nil {
		return d
	}
	d := &vector.Dictionary{Values: row.Row(key.cells).Decode(nil)}
	if key.base != nil {
		d.Values = slices.Concat(key.base.Values, d.Values)
	}
	c.charge(2*len(key.cells) + cap(d.Values)*int(unsafe.Sizeof(row.Value{})))
	c.dictionaries[key] = d
	return d
}
