function slfvflow_serve()
% Answer slfvflow's line protocol for a Simulink model, until standard input ends.
%
% A state is an operating point, or [] for the initial state.

    model = [];
    current = [];
    stored = {};
    samples = '';
    while true
        words = next_command();
        if isempty(words)
            return
        end
        result = '';
        try
            switch words{1}
                case 'START'
                    model = slfvflow_open(str2double(words{3}), assignments(words(4:end)));
                    result = sprintf(' %s', model.outputs{:});
                case 'RUN'
                    first = round((str2double(words{3}) - model.start) / model.period);
                    times = (first + (1:str2double(words{2}))) * model.period;
                    lastwarn('');
                    [current, values, ~, rounded] = slfvflow_run( ...
                        model, current, assignments(words(4:end)), first * model.period, times);
                    samples = sprintf(' %.17g', values.');
                    for k = 1:numel(rounded)
                        answer(['WARNING output ''' rounded{k} ''' is a whole number past 2^53, ' ...
                            'so properties saw it rounded; have the model subtract an offset']);
                    end
                    if ~isempty(lastwarn())
                        answer(['WARNING ' regexprep(lastwarn(), '\s+', ' ')]);
                    end
                case 'OUTPUT'
                    result = samples;
                case 'STORE'
                    stored{str2double(words{2}) + 1} = current;
                case 'LOAD'
                    current = stored{str2double(words{2}) + 1};
                case 'FREE'
                    stored{str2double(words{2}) + 1} = [];
                otherwise
                    error('slfvflow:command', 'unknown command %s', words{1});
            end
            answer(['OK' result]);
        catch problem
            answer(['ERROR ' regexprep(problem.message, '\s+', ' ')]);
        end
    end
end

function words = next_command()
    try
        % fgetl would wait for more than a line when it reads a pipe.
        words = regexp(input('', 's'), '\S+', 'match');
    catch
        words = {};
    end
end

function answer(text)
    fprintf('slfvflow: %s\n', text);
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);
    end
end

function values = assignments(words)
    values = struct();
    for k = 1:numel(words)
        [name, text] = strtok(words{k}, '=');
        text = text(2:end);
        if any(text(1) == '-0123456789')
            numbers = str2double(strsplit(text, ':'));  % jsondecode may lose the last bit.
            values.(name) = numbers;
            if numel(numbers) == 2
                values.(name) = num2cell(numbers);  % The two ends of a ramp.
            end
        else
            values.(name) = jsondecode(text);
        end
    end
end
