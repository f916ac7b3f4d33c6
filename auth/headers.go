package auth

import (
	"net/http"
	"strings"
)

// BearerToken returns the token in an Authorization header's value. The scheme may be in any letter case.
func BearerToken(value string) (token string, ok bool) {
	return credentials(value, "Bearer")
}

// BasicCredentials returns the username and password in an Authorization
// header's value. The scheme may be in any letter case.
func BasicCredentials(value string) (username, password string, ok bool) {
	encoded, _ := credentials(value, "Basic")
	r := http.Request{Header: http.Header{"Authorization": {"Basic " + encoded}}}
	return r.BasicAuth()
}

func credentials(value, scheme string) (string, bool) {
	var fields [2]string
	count := 0
	for field := range strings.FieldsSeq(value) {
		if count == len(fields) {
			return "", false
		}
		fields[count] = field
		count++
	}
	if count != 2 || len(fields[0]) != len(scheme) || !strings.EqualFold(fields[0], scheme) {
		return "", false
	}
	return fields[1], true
}
