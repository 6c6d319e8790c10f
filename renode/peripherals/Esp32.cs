// The two ESP32 blocks that a bare image needs. Renode's own ESP32_UART counts no received bytes
// and raises no interrupt for them.
using System.Collections.Generic;
using System.Linq;

using Antmicro.Renode.Core;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.UART;

namespace Antmicro.Renode.Peripherals.Boardless
{
    // Sends at once and never overflows. Its one interrupt is RXFIFO_FULL.
    [AllowedTranslations(AllowedTranslation.ByteToDoubleWord)]
    public class Esp32Uart : UARTBase, IDoubleWordPeripheral
    {
        public Esp32Uart(IMachine machine) : base(machine)
        {
            IRQ = new GPIO();
            registers.Define(Config1, 0x6060);
        }

        public uint ReadDoubleWord(long offset)
        {
            switch(offset)
            {
            case Fifo:
                byte received;
                TryGetCharacter(out received);
                return received;
            case InterruptRaw:
                return raised;
            case InterruptStatus:
                return raised & registers.ReadDoubleWord(InterruptEnable);
            case Status:
                return (uint)System.Math.Min(Count, FifoBytes);
            default:
                return registers.ReadDoubleWord(offset);
            }
        }

        public void WriteDoubleWord(long offset, uint value)
        {
            switch(offset)
            {
            case Fifo:
                TransmitCharacter((byte)value);
                return;
            case InterruptClear:
                raised &= ~value;
                break;
            default:
                registers.WriteDoubleWord(offset, value);
                break;
            }
            UpdateInterrupt();
        }

        public override void Reset()
        {
            base.Reset();
            registers.Reset();
            raised = 0;
            UpdateInterrupt();
        }

        public GPIO IRQ { get; private set; }

        public override Bits StopBits { get { return Bits.One; } }

        public override Parity ParityBit { get { return Parity.None; } }

        public override uint BaudRate { get { return 115200; } }

        protected override void CharWritten()
        {
            UpdateInterrupt();
        }

        protected override void QueueEmptied()
        {
        }

        private void UpdateInterrupt()
        {
            if(Count > 0 && Count >= (registers.ReadDoubleWord(Config1) & 0x7F))
            {
                raised |= ReceiveFifoFull;
            }
            IRQ.Set(ReadDoubleWord(InterruptStatus) != 0);
        }

        private uint raised;
        private readonly RegisterFile registers = new RegisterFile(0x100);

        private const int FifoBytes = 128;
        private const uint ReceiveFifoFull = 1;
        private const long Fifo = 0x00, InterruptRaw = 0x04, InterruptStatus = 0x08, InterruptEnable = 0x0C;
        private const long InterruptClear = 0x10, Status = 0x1C, Config1 = 0x24;
    }

    // DPORT, with the interrupt matrix that connects each source to one of the first core's inputs.
    public class Esp32Dport : IDoubleWordPeripheral, IKnownSize, IGPIOReceiver, INumberedGPIOOutput
    {
        public Esp32Dport()
        {
            Connections = Enumerable.Range(0, 32).ToDictionary(input => input, _ => (IGPIO)new GPIO());
            for(var source = 0; source < levels.Length; source++)
            {
                registers.Define(MapOf(source), Unconnected);
            }
        }

        public uint ReadDoubleWord(long offset)
        {
            return registers.ReadDoubleWord(offset);
        }

        public void WriteDoubleWord(long offset, uint value)
        {
            registers.WriteDoubleWord(offset, value);
            Route();
        }

        public void OnGPIO(int source, bool level)
        {
            levels[source] = level;
            Route();
        }

        public void Reset()
        {
            registers.Reset();
            Route();
        }

        public long Size { get { return registers.Size; } }

        public IReadOnlyDictionary<int, IGPIO> Connections { get; private set; }

        private static long MapOf(int source)
        {
            return 0x104 + 4 * source;
        }

        private void Route()
        {
            var inputs = 0u;
            for(var source = 0; source < levels.Length; source++)
            {
                if(levels[source])
                {
                    inputs |= 1u << (int)(registers.ReadDoubleWord(MapOf(source)) & 0x1F);
                }
            }
            foreach(var connection in Connections)
            {
                connection.Value.Set((inputs >> connection.Key & 1) != 0);
            }
        }

        private readonly bool[] levels = new bool[69];
        private readonly RegisterFile registers = new RegisterFile(0x1000);

        // Input 16 is the core's own timer, so a source mapped to it goes nowhere.
        private const uint Unconnected = 16;
    }
}
