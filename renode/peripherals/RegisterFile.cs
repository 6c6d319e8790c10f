// Configuration registers that have no effect in an emulator: clock trees, pin multiplexers and
// regulators. They read back what was written, so drivers work out the true clock rates.
using System.Collections.Generic;

using Antmicro.Renode.Peripherals.Bus;

namespace Antmicro.Renode.Peripherals.Boardless
{
    [AllowedTranslations(AllowedTranslation.ByteToDoubleWord | AllowedTranslation.WordToDoubleWord)]
    public class RegisterFile : IDoubleWordPeripheral, IKnownSize
    {
        // With setClearToggle, each register is followed by NXP's three write aliases.
        public RegisterFile(long size, bool setClearToggle = false)
        {
            Size = size;
            this.setClearToggle = setClearToggle;
        }

        // Bits in alwaysSet are "locked" and "ready" flags, which firmware waits for.
        public void Define(long offset, uint resetValue, uint alwaysSet = 0)
        {
            resetValues[offset] = resetValue;
            readyFlags[offset] = alwaysSet;
        }

        public uint ReadDoubleWord(long offset)
        {
            var register = RegisterAt(offset);
            uint value, ready;
            if(!written.TryGetValue(register, out value))
            {
                resetValues.TryGetValue(register, out value);
            }
            readyFlags.TryGetValue(register, out ready);
            return value | ready;
        }

        public void WriteDoubleWord(long offset, uint value)
        {
            var register = RegisterAt(offset);
            var old = ReadDoubleWord(register);
            switch(offset - register)
            {
            case 0x4:
                value = old | value;
                break;
            case 0x8:
                value = old & ~value;
                break;
            case 0xC:
                value = old ^ value;
                break;
            }
            written[register] = value;
        }

        public void Reset()
        {
            written.Clear();
        }

        public long Size { get; private set; }

        private long RegisterAt(long offset)
        {
            return setClearToggle ? offset & ~0xFL : offset;
        }

        private readonly bool setClearToggle;
        private readonly Dictionary<long, uint> written = new Dictionary<long, uint>();
        private readonly Dictionary<long, uint> resetValues = new Dictionary<long, uint>();
        private readonly Dictionary<long, uint> readyFlags = new Dictionary<long, uint>();
    }
}
