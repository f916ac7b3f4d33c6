package email

import (
	"net/http"
	netmail "net/mail"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/chilogin/chilogin/chiauth"
)

// maxAddress is the most that SMTP carries (RFC 5321, section 4.5.3.1.3).
const maxAddress = 254

var (
	errMissingAddress   = chiauth.Problem{Status: http.StatusBadRequest, Code: "missing_address", Text: "email_error_missing_address"}
	errMalformedAddress = chiauth.Problem{Status: http.StatusBadRequest, Code: "malformed_address", Text: "email_error_malformed_address"}
	errForeignAddress   = chiauth.Problem{Status: http.StatusBadRequest, Code: "malformed_address", Text: "email_error_foreign_address"}
	errLongAddress      = chiauth.Problem{Status: http.StatusBadRequest, Code: "address_too_long", Text: "email_error_long_address"}
)

// checkAddress accepts one bare address, and nothing that a mailer could take for a second one or for a header.
func checkAddress(address string) error {
	isUnseen := func(c rune) bool { return !unicode.IsGraphic(c) || unicode.IsSpace(c) }
	switch parsed, err := netmail.ParseAddress(address); {
	case address == "":
		return errMissingAddress
	case len(address) > maxAddress:
		return errLongAddress
	case err != nil || parsed.Address != address || !utf8.ValidString(address) || strings.ContainsFunc(address, isUnseen):
		return errMalformedAddress
	case strings.Contains(address, "=?"), strings.Contains(address, "["):
		return errMalformedAddress // Some mailers decode the first into another address (RFC 2047), and the second names a host by its number.
	case strings.HasPrefix(address, "-"):
		return errMalformedAddress // A sendmail command would take it for an option.
	}
	return nil
}

// isASCII must hold for a new address. Lower-casing and collations turn some other letters into
// ASCII ones, so that whoever proves "bob@maİl.example" could be stored as the owner of "bob@mail.example".
func isASCII(address string) bool {
	return !strings.ContainsFunc(address, func(c rune) bool { return c >= utf8.RuneSelf })
}

// isSame ignores the case of ASCII letters only. Unicode folds some characters into others that name another mailbox.
func isSame(a, b string) bool {
	lower := func(c rune) rune {
		if c < utf8.RuneSelf {
			return unicode.ToLower(c)
		}
		return c
	}
	return strings.Map(lower, a) == strings.Map(lower, b)
}

// mailboxOf leaves out a "+tag", by which a flood could reach one inbox under many addresses.
func mailboxOf(address string) string {
	local, domain, _ := strings.Cut(strings.ToLower(address), "@")
	local, _, _ = strings.Cut(local, "+")
	return local + "@" + domain
}
