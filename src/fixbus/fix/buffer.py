"""A reusable output buffer for the encoders."""


class Buffer:
    def __init__(self) -> None:
        self.data = bytearray(256)
        self.size = 0

    def reserve(self, count: int) -> None:
        if self.size + count > len(self.data):
            self.data.extend(bytes(self.size + count))

    def put(self, byte: int) -> None:
        self.reserve(1)
        self.data[self.size] = byte
        self.size += 1

    def copy(self, source: bytes, start: int, end: int) -> None:
        self.reserve(end - start)
        data = self.data
        at = self.size
        if end - start > 64:  # a slice costs an allocation, which only a long run repays
            data[at : at + end - start] = source[start:end]
        else:
            for index in range(end - start):
                byte = source[start + index]
                data[at + index] = byte
        self.size = at + end - start

    def append(self, source: bytes) -> None:
        self.copy(source, 0, len(source))

    def put_digits(self, number: int, width: int) -> None:
        """A number that is not negative, padded with zeros to at least `width` digits."""
        count = 1
        rest = number // 10
        while rest or count < width:
            count += 1
            rest //= 10
        self.reserve(count)
        for index in range(count):
            self.data[self.size + count - 1 - index] = ord("0") + number % 10
            number //= 10
        self.size += count

    def take(self) -> bytes:
        taken = bytes(self.data[: self.size])
        self.size = 0
        return taken
