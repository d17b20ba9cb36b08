package expr

import (
	"crypto/md5"  //nolint:gosec // users ask for it by name
	"crypto/sha1" //nolint:gosec // likewise
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"hash"
	"hash/crc32"
	"math"
	"math/big"
	"math/bits"
	"slices"

	xxhash32 "github.com/OneOfOne/xxhash"
	"github.com/cespare/xxhash/v2"
	"github.com/dchest/siphash"
	"github.com/go-faster/city"
	"github.com/twmb/murmur3"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func hashFunctions() []function {
	halfMD5 := func(s []byte) uint64 {
		sum := md5.Sum(s) //nolint:gosec // users ask for it by name
		return binary.BigEndian.Uint64(sum[:])
	}
	sip := func(s []byte) uint64 { return siphash.Hash(0, 0, s) }
	murmur64 := func(s []byte) uint64 {
		low, high := murmur3.Sum128(s)
		return low ^ high
	}
	join32 := func(a, b uint64) uint64 { return intHash32(a) ^ b }
	return []function{
		{"MD5", 1, 1, digest(md5.New)},
		{"SHA1", 1, 1, digest(sha1.New)},
		{"SHA224", 1, 1, digest(sha256.New224)},
		{"SHA256", 1, 1, digest(sha256.New)},
		{"SHA512", 1, 1, digest(sha512.New)},
		{"CRC32", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(uint32Type, func(f *frame) row.Value { return row.Uint(uint64(crc32.ChecksumIEEE(f.v[0].Bytes()))) })
		}},
		{"murmurHash3_128", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(row.Type{Kind: row.FixedString, Size: 16}, func(f *frame) row.Value {
				low, high := murmur3.Sum128(f.v[0].Bytes())
				return f.text(appendWords(f.empty(), low, high))
			})
		}},
		{"cityHash64", 1, many, hasher{row.UInt64, city.CH64, cityJoin, intHash64}.bind},
		{"halfMD5", 1, many, hasher{row.UInt64, halfMD5, rehashing(halfMD5), nil}.bind},
		{"sipHash64", 1, many, hasher{row.UInt64, sip, rehashing(sip), nil}.bind},
		{"xxHash32", 1, many, hasher{row.UInt32, func(s []byte) uint64 { return uint64(xxhash32.Checksum32(s)) }, join32, nil}.bind},
		{"xxHash64", 1, many, hasher{row.UInt64, xxhash.Sum64, cityJoin, nil}.bind},
		{"murmurHash3_32", 1, many, hasher{row.UInt32, func(s []byte) uint64 { return uint64(murmur3.Sum32(s)) }, join32, nil}.bind},
		{"murmurHash3_64", 1, many, hasher{row.UInt64, murmur64, func(a, b uint64) uint64 { return intHash64(a) ^ b }, nil}.bind},
	}
}

func digest(create func() hash.Hash) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		return c.strict(row.Type{Kind: row.FixedString, Size: create().Size()}, func(f *frame) row.Value {
			h := create()
			h.Write(f.v[0].Bytes())
			return f.text(h.Sum(f.empty()))
		})
	}
}

// hasher hashes each argument as ClickHouse lays it out in memory, and joins the hashes from the left.
type hasher struct {
	result  row.Kind
	ofBytes func([]byte) uint64
	join    func(a, b uint64) uint64
	// ofWord, unless it is nil, hashes what is an integer or a float in memory.
	ofWord func(uint64) uint64
}

func (h hasher) bind(c *call) *Node {
	c.args = c.members(c.args)
	types := Types(c.args)
	if slices.ContainsFunc(types, isArray) {
		fault.ArgumentType.Raise("Function %s does not take an array here: hash its toString", c.name)
	}
	return c.strict(row.Type{Kind: h.result}, func(f *frame) row.Value {
		sum := h.of(f, &types[0], f.v[0])
		for i := 1; i < len(types); i++ {
			sum = h.join(sum, h.of(f, &types[i], f.v[i]))
		}
		return row.Uint(sum)
	})
}

// members returns the nodes with the members of each tuple in its place.
func (c *call) members(nodes []*Node) (all []*Node) {
	for _, n := range nodes {
		if n.Type.Kind != row.Tuple || len(n.Type.Elems) == 0 {
			all = append(all, n)
			continue
		}
		for i := range n.Type.Elems {
			c.Count(n.size)
			all = append(all, c.members([]*Node{c.Call("tupleElement", n, Constant(int64Type, row.Int(int64(i+1))))})...)
		}
	}
	return all
}

func (h hasher) of(f *frame, t *row.Type, v row.Value) uint64 {
	word, size := v.Uint(), 0
	switch t.Kind {
	case row.String, row.FixedString, row.Tuple:
		return h.ofBytes(v.Bytes())
	case row.UUID:
		return h.ofBytes(f.text(appendWords(f.empty(), binary.BigEndian.Uint64(v.Bytes()), binary.BigEndian.Uint64(v.Bytes()[8:]))).Bytes())
	case row.DateTime64:
		return h.ofBytes(f.text(appendWords(f.empty(), word)).Bytes())
	case row.Decimal:
		size = storedBytes(*t)
		complement := new(big.Int).Mod(v.BigInt(), new(big.Int).Lsh(big.NewInt(1), uint(8*size)))
		stored := complement.FillBytes(make([]byte, size))
		slices.Reverse(stored)
		return h.ofBytes(stored)
	case row.Float32:
		word, size = uint64(math.Float32bits(float32(v.Float()))), 4
	case row.Float64:
		word, size = math.Float64bits(v.Float()), 8
	case row.Date, row.Enum16:
		size = 2
	case row.Date32, row.DateTime:
		size = 4
	default:
		size = width(*t)
	}
	if h.ofWord != nil {
		return h.ofWord(word & (math.MaxUint64 >> (64 - 8*size)))
	}
	return h.ofBytes(f.text(appendWords(f.empty(), word)).Bytes()[:size])
}

func appendWords(dst []byte, words ...uint64) []byte {
	for _, word := range words {
		dst = binary.LittleEndian.AppendUint64(dst, word)
	}
	return dst
}

func rehashing(ofBytes func([]byte) uint64) func(a, b uint64) uint64 {
	return func(a, b uint64) uint64 { return ofBytes(appendWords(make([]byte, 0, 16), a, b)) }
}

// cityJoin is CityHash's step from 128 bits to 64.
func cityJoin(low, high uint64) uint64 {
	const multiplier = 0x9ddfea08eb382d69
	a := (low ^ high) * multiplier
	b := (high ^ a ^ a>>47) * multiplier
	return (b ^ b>>47) * multiplier
}

// intHash64 is MurmurHash3's last step, with ClickHouse's salt.
func intHash64(n uint64) uint64 {
	n ^= 0x4CF2D2BAAE6DA887
	n = (n ^ n>>33) * 0xff51afd7ed558ccd
	n = (n ^ n>>33) * 0xc4ceb9fe1a85ec53
	return n ^ n>>33
}

// intHash32 is Thomas Wang's mix of 64 bits into 32, with rotations and ClickHouse's salt.
func intHash32(n uint64) uint64 {
	n ^= 0x75D9543DE018BF45
	n = ^n + n<<18
	n = (n ^ bits.RotateLeft64(n, -31)) * 21
	n ^= bits.RotateLeft64(n, -11)
	n += n << 6
	return uint64(uint32(n ^ bits.RotateLeft64(n, -22)))
}
