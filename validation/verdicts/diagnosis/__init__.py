"""The likely cause of a failure. A mistake is named only if the tests accept the draws once it is allowed for."""
