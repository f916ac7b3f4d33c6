package openapi_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/stores/memory"
)

func newTOTP(required func(context.Context, auth.User) (bool, error)) chiauth.Method {
	return totp.New(totp.Config{Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key of just thirty-two bytes..")}, Required: required})
}

// setUpTOTP returns the current code of a new secret.
func setUpTOTP(a *app, ticket string) string {
	return codeOf(read[struct{ Secret string }](a, "POST /totp/setup", encode(object{"ticket": ticket})).Secret)
}

func codeOf(secret string) string {
	mac := hmac.New(sha1.New, must(base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(secret)))
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
	sum := mac.Sum(nil)
	return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]&15:])&(1<<31-1)%1_000_000)
}

type recovery struct {
	Codes []string `json:"recovery_codes"`
}

func askForTicket(a *app) string {
	return decode[struct{ Ticket string }](a, a.want("401 second_factor_required", "POST /token", rightCredentials)).Ticket
}

func showTOTP(start func(chiauth.Config) *app) {
	a := start(chiauth.Config{Methods: []chiauth.Method{newTOTP(nil)}}).loggedIn()
	a.wantPage("GET /totp/setup")
	a.want("409 no_setup", "POST /totp/confirm", `{"code": "123456"}`)
	a.want("409 totp_not_enrolled", "POST /totp/recovery-codes", "")
	confirmation := encode(object{"code": setUpTOTP(a, "")})
	a.want("200", "POST /totp/confirm", confirmation)
	a.want("409 totp_enrolled", "POST /totp/confirm", confirmation)
	codes := read[recovery](a, "POST /totp/recovery-codes", "").Codes

	a.want("200", "POST /totp", encode(object{"code": codes[0], "ticket": askForTicket(a)}))
	a.forgetCookies()
	a.want("401 login_required", "POST /totp", confirmation)
	a.want("401 second_factor_required", "POST /login", rightCredentials)
	a.wantPage("GET /totp")
	a.want("400 missing_code", "POST /totp", "{}")
	a.want("401 wrong_code", "POST /totp", confirmation)
	a.want("200", "POST /totp", encode(object{"code": codes[1]}))
	a.want("200", "POST /totp/remove", "")

	a = start(chiauth.Config{Methods: []chiauth.Method{newTOTP(func(context.Context, auth.User) (bool, error) { return true, nil })}})
	ticket := askForTicket(a)
	codes = read[recovery](a, "POST /totp/confirm", encode(object{"code": setUpTOTP(a, ticket), "ticket": ticket})).Codes
	a.want("401 second_factor_required", "POST /login", rightCredentials)
	a.want("200", "POST /totp", encode(object{"code": codes[0]}))
	a.want("403 totp_required", "POST /totp/remove", "")
}
