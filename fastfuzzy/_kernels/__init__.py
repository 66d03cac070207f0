"""All compiled code. It knows no names and gives no messages."""
