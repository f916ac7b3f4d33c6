// Package inspect looks at an app's values by reflection.
package inspect

import (
	"encoding"
	"fmt"
	"reflect"
	"strconv"
)

// IDText returns an app's ID as text, or "" for a zero value, which stands for no user.
func IDText(id any) (string, error) {
	switch v := reflect.ValueOf(id); {
	case !v.IsValid() || v.IsZero():
		return "", nil
	case v.Kind() == reflect.String:
		return v.String(), nil
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10), nil
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10), nil
	}
	if marshaler, ok := id.(encoding.TextMarshaler); ok {
		text, err := marshaler.MarshalText()
		return string(text), err
	}
	return "", fmt.Errorf("a %T is not a string, an integer or an encoding.TextMarshaler", id)
}

// IsNil also sees a nil pointer in an interface, as `return db.UserByID(ctx, id)` makes one.
func IsNil(value any) bool {
	switch v := reflect.ValueOf(value); v.Kind() {
	case reflect.Invalid:
		return true
	case reflect.Pointer, reflect.Map, reflect.Slice, reflect.Func, reflect.Chan:
		return v.IsNil()
	default:
		return false
	}
}

// IsFrom reports whether value points to a type of the package with the given path. A type that only embeds one does not count.
func IsFrom(value any, packagePath string) bool {
	t := reflect.TypeOf(value)
	return t != nil && t.Kind() == reflect.Pointer && t.Elem().PkgPath() == packagePath
}
