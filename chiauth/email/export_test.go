package email

// CheckAddress is for the fuzz target, which would be slow through a request.
var CheckAddress = checkAddress
