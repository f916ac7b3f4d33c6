package record

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"time"
)

// MaxValues is the limit on a session's keys and values together, in bytes.
const MaxValues = 1 << 20

// ErrTooLarge means that edits would take a session over MaxValues.
var ErrTooLarge = errors.New("auth: the session would exceed 1 MiB")

// Values holds a session's keys and encoded values in their stored form.
// Methods never modify the receiver.
type Values []byte

// Edits maps keys to their new encoded values. A nil value removes the key.
type Edits map[string][]byte

// Puts reports whether any edit sets a value.
func (e Edits) Puts() bool {
	for _, value := range e {
		if value != nil {
			return true
		}
	}
	return false
}

func (v Values) wellFormed() bool {
	r := reader{rest: v}
	for len(r.rest) > 0 {
		r.bytes()
		if len(r.bytes()) == 0 {
			return false
		}
	}
	return true
}

// All yields each key with its encoded value.
func (v Values) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for r := (reader{rest: v}); len(r.rest) > 0; {
			if !yield(r.bytes(), r.bytes()) {
				return
			}
		}
	}
}

// Get returns the encoded value under key, or nil.
func (v Values) Get(key string) []byte {
	for k, value := range v.All() {
		if string(k) == key {
			return value
		}
	}
	return nil
}

// Apply returns v with the edits made.
func (v Values) Apply(edits Edits) (out Values) {
	if len(edits) == 0 {
		return v
	}
	size := len(v)
	for key, value := range edits {
		size += len(key) + len(value) + 2*binary.MaxVarintLen32
	}
	out = make(Values, 0, size)
	for key, value := range v.All() {
		if _, edited := edits[string(key)]; !edited {
			out = appendBytes(appendBytes(out, key), value)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(edits)) {
		if value := edits[key]; value != nil {
			out = appendBytes(appendBytes(out, key), value)
		}
	}
	return out
}

// ApplyWithinLimit is Apply, unless the result would exceed MaxValues. It lets
// values shrink whatever their size, since merging two sessions can leave one above the limit.
func (v Values) ApplyWithinLimit(edits Edits) (Values, error) {
	edited := v.Apply(edits)
	if len(edited) > max(MaxValues, len(v)) {
		return nil, fmt.Errorf("%w: it would hold %d bytes", ErrTooLarge, len(edited))
	}
	return edited, nil
}

// Since returns the edits that turn earlier into v, for another session. They leave out the keys that describe this one.
func (v Values) Since(earlier Values) Edits {
	edits := Edits{}
	for key, value := range v.All() {
		edits[string(key)] = value
	}
	for key, was := range earlier.All() {
		if is, kept := edits[string(key)]; !kept {
			edits[string(key)] = nil
		} else if bytes.Equal(is, was) {
			delete(edits, string(key))
		}
	}
	maps.DeleteFunc(edits, func(key string, _ []byte) bool { return IsState(key) })
	return edits
}

// An encoded value starts with one of these tags.
const (
	tagString  = 's'
	tagBytes   = 'y'
	tagBool    = 'b'
	tagInt     = 'i'
	tagInt32   = '4'
	tagInt64   = '8'
	tagFloat64 = 'f'
	tagTime    = 't'
	tagGob     = 'g'
	// EncodeValue never writes this one, so an app that lets users choose keys and values does not let them forge a proof.
	tagState = 'r'
)

// boxed makes gob write the value's registered type name.
type boxed struct{ Value any }

// EncodeValue encodes common types directly and anything else through gob.
func EncodeValue(value any) ([]byte, error) {
	switch v := value.(type) {
	case string:
		return append([]byte{tagString}, v...), nil
	case []byte:
		return append([]byte{tagBytes}, v...), nil
	case bool:
		return []byte{tagBool, flags(v)}, nil
	case int:
		return binary.AppendVarint([]byte{tagInt}, int64(v)), nil
	case int32:
		return binary.AppendVarint([]byte{tagInt32}, int64(v)), nil
	case int64:
		return binary.AppendVarint([]byte{tagInt64}, v), nil
	case float64:
		return binary.BigEndian.AppendUint64([]byte{tagFloat64}, math.Float64bits(v)), nil
	case time.Time:
		return v.AppendBinary([]byte{tagTime})
	}
	buf := bytes.NewBuffer([]byte{tagGob})
	err := gob.NewEncoder(buf).Encode(boxed{value})
	return buf.Bytes(), err
}

// DecodeValue reverses EncodeValue. The result shares no memory with b.
func DecodeValue(b []byte) (value any, ok bool) {
	if len(b) == 0 {
		return nil, false
	}
	tag, b := b[0], b[1:]
	n, size := binary.Varint(b)
	isInt := size > 0 && size == len(b)
	switch {
	case tag == tagString:
		return string(b), true
	case tag == tagBytes:
		return bytes.Clone(b), true
	case tag == tagBool && len(b) == 1:
		return b[0] != 0, true
	case tag == tagInt && isInt && int64(int(n)) == n:
		return int(n), true
	case tag == tagInt32 && isInt && int64(int32(n)) == n:
		return int32(n), true
	case tag == tagInt64 && isInt:
		return n, true
	case tag == tagFloat64 && len(b) == 8:
		return math.Float64frombits(binary.BigEndian.Uint64(b)), true
	case tag == tagTime:
		var t time.Time
		if t.UnmarshalBinary(b) == nil {
			return t, true
		}
	case tag == tagGob:
		var box boxed
		if gob.NewDecoder(bytes.NewReader(b)).Decode(&box) == nil {
			return box.Value, true
		}
	}
	return nil, false
}
